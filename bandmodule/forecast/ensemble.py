"""An ensemble over what is not known: the dissipation, the incoming height and the ice's strength.

Each member is a whole run that writes to a hidden folder beside the output. The first, the *control*, is the
run without an ensemble. At the end the members' range is added to the control's files, and the folder is
removed.
"""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import ndtri

from bandmodule.cells.geometry import Floats
from bandmodule.forecast.configuration import Member
from bandmodule.io.blocks import regions
from bandmodule.io.cf import attributes
from bandmodule.io.output.writer import reporting_full_disk
from bandmodule.keys import Keys, key
from bandmodule.runtime.files import replacing
from bandmodule.runtime.netcdf import create_netcdf, open_netcdf
from bandmodule_bmi.config import Config

# Each factor is log-normal, with these standard deviations of its logarithm (docs/guides/forecasts.md).
SPREADS = {"dissipation": 0.69, "height": 0.2, "strength": 0.55}
_PIECE = 1 << 21  # values of all members that are read at a time


@dataclass(frozen=True, eq=False)
class EnsembleKeys(Keys):
    """Runs with other values of what is not known, from which a range follows."""

    members: int = key(
        ..., "How many runs, the undisturbed one among them. Take ten or more.", between=(2, 1000)
    )
    seed: int = key(0, "Chooses how the members' three factors are paired.", between=(0, 2**53))


def factors(members: int, seed: int) -> Floats:
    """[member, factor], as a Latin hypercube: each factor takes its quantiles in an order of its own.

    The control has all three at one. Of many orders, that with the least correlation is kept.
    """
    scores, random = ndtri((np.arange(members) + 0.5) / members), np.random.default_rng(seed)
    others = np.tile(np.delete(scores, members // 2), (100, len(SPREADS), 1))
    tried = random.permuted(others, axis=2)
    best = tried[abs(np.triu(tried @ tried.swapaxes(1, 2), 1)).max(axis=(1, 2)).argmin()]
    return np.exp(np.vstack([np.zeros(len(SPREADS)), best.T]) * list(SPREADS.values()))


def low_and_high(values: Floats) -> Floats:
    """The 10% and 90% quantiles over the first axis, of members that each stand for an equal share."""
    return np.quantile(values, [0.1, 0.9], axis=0, method="hazen")


def _restart_of(path: Path, number: int) -> Path:
    return path.with_name(f"{path.stem}_member{number}{path.suffix}") if number else path


def _add_range(target: Path, sources: Sequence[Path]) -> None:
    """To a copy of the control's file, from that file of each member."""
    with create_netcdf(target, "a") as file:
        like, names = file["significant_height"], ["significant_height_low", "significant_height_high"]
        names += ["breakup_probability"] * ("broken_fraction" in file.variables)
        placed = {
            key: like.getncattr(key)
            for key in ("coordinates", "grid_mapping", "mesh", "location")
            if key in like.ncattrs()
        }
        for name in names:
            file.createVariable(name, like.dtype, like.dimensions, fill_value=np.nan).setncatts(
                attributes(name) | placed
            )
        for region in regions(dict(enumerate(like.shape)), max(1, _PIECE // len(sources))):
            at, heights, broken = tuple(region.values()), [], 0.0
            for source in sources:
                with open_netcdf(source) as member:
                    member.set_auto_mask(False)
                    heights.append(member["significant_height"][at])
                    broken = broken + (member["broken_fraction"][at].astype(float) if names[2:] else 0)
            for name, values in zip(
                names, [*low_and_high(np.array(heights)), broken / len(sources)], strict=False
            ):
                file[name][at] = values


class Members:
    """The members of a run whose files are ``outputs``: the maps, and perhaps the stations."""

    def __init__(self, keys: EnsembleKeys, config: Config, outputs: Sequence[Path]) -> None:
        self._outputs, self._restart_to = outputs, config.restart_to
        self._folder = folder = outputs[0].with_name(f".{outputs[0].name}.members")
        self.each = []
        for number, (dissipation, height, strength) in enumerate(factors(keys.members, keys.seed)):
            # A member continues its own restart of the last cycle, or else the control's.
            start = config.restart_from and _restart_of(config.restart_from, number)
            start = start if start and start.exists() else config.restart_from
            files = folder / f"{number}.nc", start, folder / f"{number}_restart.nc"
            self.each.append(Member(*files, dissipation, height, strength, number == 0))

    def make_folder(self, resume: bool) -> None:
        if not resume:
            shutil.rmtree(self._folder, ignore_errors=True)
        self._folder.mkdir(exist_ok=True)

    def finish(self, report: list[str]) -> list[str]:
        """Put the files in their places, and return the control's ``report`` in terms of those."""
        for output, suffix in zip(self._outputs, ("", "_stations"), strict=False):
            sources = [each.output.with_stem(each.output.stem + suffix) for each in self.each]
            with replacing(output) as temporary, reporting_full_disk(output):
                shutil.copyfile(sources[0], temporary)
                _add_range(temporary, sources)
            report = [line.replace(str(sources[0]), str(output)) for line in report]
        for number, member in reversed(list(enumerate(self.each))) if self._restart_to else ():
            with replacing(_restart_of(self._restart_to, number)) as temporary:  # type: ignore[arg-type]
                shutil.copyfile(member.restart_to, temporary)
        shutil.rmtree(self._folder)
        return [*report, f"with the range of {len(self.each)} members"]
