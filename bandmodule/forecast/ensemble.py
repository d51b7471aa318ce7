"""An ensemble over what is not known: the dissipation, the incoming height and the ice's strength.

Each member is a whole run that writes to a hidden folder beside the output. The first, the *control*, is the
run without an ensemble. At the end the members' range is added to the control's files, and the folder is
removed.
"""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtri

from bandmodule.cells.geometry import Floats
from bandmodule.forecast.configuration import Forecast, Member
from bandmodule.forecast.stations import stations_beside
from bandmodule.io.blocks import regions
from bandmodule.io.cf import attributes
from bandmodule.io.output.restart import restart_time
from bandmodule.io.output.writer import reporting_full_disk
from bandmodule.keys import Keys, key
from bandmodule.runtime.files import replacing
from bandmodule.runtime.netcdf import create_netcdf, open_netcdf

# Each factor is log-normal, with these standard deviations of its logarithm (docs/guides/ensemble.md).
SPREADS = {"dissipation": 1.2, "height": 0.2, "strength": 0.55}
_RANGE, _CHANCE = ("significant_height_low", "significant_height_high"), "breakup_probability"
_PLACING = ("coordinates", "grid_mapping", "mesh", "location")  # attributes that put a variable on a map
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


def _read(path: Path, name: str, region: Any) -> Floats:
    with open_netcdf(path) as file:
        file.set_auto_mask(False)
        return np.asarray(file[name][region])


def _add_range(target: Path, members: Sequence[Path], earlier: Path) -> None:
    """To a copy of the control's file. Records of an ``earlier`` file, if there is one, keep their range."""
    with create_netcdf(target, "a") as file:
        like, breaks = file["significant_height"], "broken_fraction" in file.variables
        placed = {name: like.getncattr(name) for name in _PLACING if name in like.ncattrs()}
        for name in (names := [*_RANGE, *[_CHANCE] * breaks]):
            variable = file.createVariable(name, like.dtype, like.dimensions, fill_value=np.nan)
            variable.setncatts(attributes(name) | placed)
        pieces = dict(enumerate(like.shape)), max(1, _PIECE // len(members))
        for at in (tuple(region.values()) for region in regions(*pieces)):
            heights = [_read(each, "significant_height", at) for each in members]
            # Hazen's rule, as each member stands for an equal share.
            file[_RANGE[0]][at], file[_RANGE[1]][at] = np.quantile(heights, [0.1, 0.9], 0, method="hazen")
            if breaks:
                file[_CHANCE][at] = np.mean([_read(each, "broken_fraction", at) for each in members], axis=0)
        if earlier.exists():
            for record in np.flatnonzero(np.isin(_read(earlier, "time", ...), file["time"][:])):
                for name in names:
                    file[name][record] = _read(earlier, name, record)


def _link(source: Path, target: Path) -> None:
    """A copy that takes no room where the disk allows it. Neither file is ever changed in place."""
    target.unlink(missing_ok=True)
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def _restart_of(path: Path, number: int) -> Path:
    return path.with_name(f"{path.stem}_member{number}{path.suffix}") if number else path


class Ensemble:
    """The members of a forecast, and their files."""

    def __init__(self, keys: EnsembleKeys, forecast: Forecast) -> None:
        self._outputs = [each.path for each in forecast.outputs]  # the maps, and perhaps the stations
        self._restart_to, self._clock = forecast.config.restart_to, forecast.forcing.clock
        self._folder = self._outputs[0].with_name(f".{self._outputs[0].name}.members")
        self._earlier = self._files(self._folder / "earlier.nc")
        self.members = [
            Member(
                self._folder / f"{number}.nc",
                self._own_restart(forecast.config.restart_from, number) or forecast.config.restart_from,
                self._restart_to and self._folder / f"{number}_restart.nc",
                dict(zip(SPREADS, row.tolist(), strict=True)) if number else {},
            )
            for number, row in enumerate(factors(keys.members, keys.seed))
        ]

    def _files(self, maps: Path) -> list[Path]:
        return [maps, stations_beside(maps)][: len(self._outputs)]

    def _own_restart(self, control: Path | None, number: int) -> Path | None:
        """A member's restart beside the control's, if both are there and of one time."""
        if control is None or not (control.exists() and (own := _restart_of(control, number)).exists()):
            return None
        return own if restart_time(own, self._clock) == restart_time(control, self._clock) else None

    def _reopen(self) -> None:
        """Fill the folder for a finished run. Its members' records are gone, so the control's stand in."""
        restarts = [self._own_restart(self._restart_to, number) for number in range(len(self.members))]
        if all(restarts):
            for maps in (self._earlier[0], *(member.output for member in self.members)):
                for pair in zip(self._outputs, self._files(maps), strict=True):
                    _link(*pair)
            for member, restart in zip(self.members, restarts, strict=True):
                assert restart and member.restart_to
                _link(restart, member.restart_to)

    @contextmanager
    def folder(self, resume: bool, output_stands: bool) -> Iterator[None]:
        """The folder, which outlasts a failure if the run can be resumed.

        ``output_stands`` says that the output is a finished run, which this one may carry further.
        """
        if not resume or (self._earlier[0].exists() and not output_stands):
            shutil.rmtree(self._folder, ignore_errors=True)
        if not self._folder.exists():
            self._folder.mkdir()
            if output_stands:
                self._reopen()
        try:
            yield
        except BaseException:
            if not any(self._folder.glob("*_restart.nc")):
                shutil.rmtree(self._folder, ignore_errors=True)
            raise
        shutil.rmtree(self._folder)

    def finish(self, report: list[str]) -> list[str]:
        """Put the files in their places, and return the control's ``report`` in terms of those."""
        of_members = zip(*(self._files(each.output) for each in self.members), strict=True)
        for output, sources, earlier in zip(self._outputs, of_members, self._earlier, strict=True):
            with replacing(output) as temporary, reporting_full_disk(output):
                shutil.copyfile(sources[0], temporary)
                _add_range(temporary, sources, earlier)
            report = [line.replace(str(sources[0]), str(output)) for line in report]
        for number, member in reversed(list(enumerate(self.members))):  # the control's dates them all
            if self._restart_to and member.restart_to:
                with replacing(_restart_of(self._restart_to, number)) as temporary:
                    _link(member.restart_to, temporary)
        return [*report, f"with the range of {len(self.members)} members"]
