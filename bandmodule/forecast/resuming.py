"""Restarts that are tied to a run's output, so that a run that was cut off can be carried on.

The output is always saved before the restart is written. The restart gets one more attribute, which says
which run wrote it, where that run's clock began, and a checksum of each file that it had read. From these
follow the records that the output must hold, and whether they still stand.
"""

import json
import warnings
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.forecast.configuration import Forecast
from bandmodule.io.output.records import FilePlan, read_saved
from bandmodule.runtime.files import temporaries_of
from bandmodule.runtime.netcdf import open_netcdf
from bandmodule_bmi.config import Config
from bandmodule_bmi.simulation import Simulation

_ATTRIBUTE = "run_progress"
_MAY_CHANGE = ("restart.", "time.end", "time.duration", "threads")  # they leave the saved records as they are


class RunRestart(NamedTuple):
    """A restart file that a run wrote."""

    path: Path
    time: float  # s; its clock
    begin: float  # s; the clock at which that run, and so its output, began
    checksums: Mapping[str, str] | None  # of its input files, by name; older releases kept none


@lru_cache(maxsize=1 << 16)
def _checksum(path: Path, version: tuple[int, int]) -> int:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(1 << 24):
            checksum = zlib.crc32(block, checksum)
    return checksum


def checksums(paths: Iterable[Path], folder: Path) -> dict[str, str]:
    """Of these files or Zarr stores, by their names from ``folder``. Each version of a file is read once."""
    found = {}
    for path in paths:
        parts = sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]
        sums = [_checksum(each, (each.stat().st_mtime_ns, each.stat().st_ctime_ns)) for each in parts]
        name = path.relative_to(folder) if path.is_relative_to(folder) else path
        found[str(name)] = f"{zlib.crc32(repr(sums).encode()):08x}"
    return found


def _flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif not (prefix + key).startswith(_MAY_CHANGE):
            yield prefix + key, value


def _difference(attributes: Mapping[str, Any], other: Mapping[str, Any]) -> str | None:
    """The first setting in which two runs differ, going by the global attributes of their outputs."""
    try:
        own, others = (dict(_flattened(json.loads(each["configuration"]))) for each in (attributes, other))
    except (AttributeError, KeyError, TypeError, ValueError):
        return "whole configuration"
    keys = [key for key in {**own, **others} if own.get(key) != others.get(key)]
    return next(iter(keys), None if attributes["start"] == other.get("start") else "first date")


def save_checkpoint(simulation: Simulation, forecast: Forecast, begin: float) -> None:
    """Write the restart of a run that began at ``begin`` (s)."""
    ranks, more = simulation.model.partition.ranks, {}
    with ranks.raise_on_all():
        if ranks.rank == 0:
            forecast.claim.confirm()
            progress = {
                "begin": begin,
                "checksums": _inputs(forecast, simulation.time),
                **forecast.attributes,
            }
            more[_ATTRIBUTE] = json.dumps(progress)
    assert forecast.config.restart_to is not None
    simulation.save(forecast.config.restart_to, more)


def _inputs(forecast: Forecast, time: float) -> dict[str, str]:
    found = checksums(forecast.files_until(time), forecast.top.folder)
    return {name: forecast.checksums.setdefault(name, checksum) for name, checksum in found.items()}


def _changed_input(checkpoint: RunRestart, forecast: Forecast) -> str | None:
    """The name of a file that the run had read before its checkpoint, and that is no longer the same."""
    if (before := checkpoint.checksums) is None:
        return None
    now, restart = _inputs(forecast, checkpoint.time), forecast.config.restart_from
    removed = restart.name if restart and not restart.exists() else None  # it is not needed again
    names = (name for name in {**before, **now} if before.get(name) != now.get(name))
    return next((name for name in names if Path(name).name != removed), None)


def _read_checkpoint(path: Path | None, attributes: Mapping[str, str]) -> RunRestart | None:
    """The restart at ``path``, if a run like this one wrote it."""
    if path is None or not path.exists():
        return None
    with open_netcdf(path) as file, suppress(AttributeError, LookupError, ValueError):
        progress = json.loads(file.getncattr(_ATTRIBUTE))
        if _difference(attributes, progress) is None:
            return RunRestart(path, float(file["time"][...]), progress["begin"], progress.get("checksums"))
    return None


def _own_restart(
    config: Config, output: Path, attributes: Mapping[str, str], resume: bool
) -> RunRestart | None:
    """The restart from which the run may carry its output on, or None if it starts afresh.

    Without ``resume`` that happens only if the output is unfinished and ``restart.read`` is its own restart.
    Starting afresh would then lose the records before it.
    """
    saved = read_saved(output)
    if saved is None:
        return None
    difference = _difference(attributes, saved.attributes)
    if resume and difference:
        raise InputError(
            f"cannot resume {output}: the run that wrote it differs from this one in its {difference}. "
            "Undo the change, or run without --resume to replace the file"
        )
    if resume or not (saved.finished or difference):
        return _read_checkpoint(config.restart_to if resume else config.restart_from, attributes)
    return None


def _holds_records(contents: FilePlan, count: int, attributes: Mapping[str, str]) -> bool:
    """Whether a file that a run like this one wrote has the first ``count`` of these records."""
    saved = read_saved(contents.path)
    if saved is None or _difference(attributes, saved.attributes):
        return False
    if not saved.names >= {each.name for each in contents.variables}:  # an older release wrote it
        return False
    times = contents.times
    return saved.time_units == times.attrs["units"] and np.array_equal(
        saved.times[:count], times.values[:count]
    )


def _warn_of_fresh_start(config: Config, output: Path, resume: bool) -> None:
    """Say why a run starts from its beginning, where the user may expect it not to."""
    saved = read_saved(output)
    if resume and not config.restart_every:
        text = "the run starts from its beginning: to be resumed, it needs restart.write and restart.every"
    elif resume and saved:
        text = (
            f"the run starts from its beginning, as {config.restart_to} is no restart of the run in {output}"
        )
    elif saved and not saved.finished and "configuration" in saved.attributes:
        text = f"{output} is an unfinished run, which this one will replace; --resume would carry it on"
    else:
        return
    warnings.warn(text, BandmoduleWarning, stacklevel=2)


def find_checkpoint(forecast: Forecast, resume: bool) -> RunRestart | None:
    """The restart from which the run carries on, if its output files hold all the records before it."""
    config, forcing, output = forecast.config, forecast.forcing, forecast.outputs[0].path
    if found := _own_restart(config, output, forecast.attributes, resume):
        if changed := _changed_input(found, forecast):
            moved_on = config.restart_from and config.restart_from.resolve() == found.path.resolve()
            start = f"its restart of {forcing.clock.text(found.time)}" if moved_on else "its beginning"
            text = f"the run starts from {start}, as {changed} has changed since {output} was written"
            warnings.warn(text, BandmoduleWarning, stacklevel=2)
            return None
        if found.time > forecast.end(found.begin):
            raise InputError(
                f"cannot resume {output}: it has reached {found.time:g} s, which is after its end"
            )
        timetable, files = forecast.plan(found.begin)
        counts = (int(np.sum(times <= found.time)) for times in timetable.records)
        if all(_holds_records(*each, forecast.attributes) for each in zip(files, counts, strict=True)):
            return found
    _warn_of_fresh_start(config, output, resume)
    if config.restart_from and not forcing.restart and forcing.timelines and forcing.keys.start is None:
        text = (
            f"the restart's clock is counted from {forcing.clock.text()}; "
            "if the first run began at another date, give that as forcing.start"
        )
        warnings.warn(text, BandmoduleWarning, stacklevel=2)
    return None


def remove_leftovers(paths: Sequence[Path]) -> None:
    """Remove the hidden files that a killed run was writing for these paths."""
    for path in paths:
        for leftover in temporaries_of(path):
            remove_leftovers([leftover])  # release 0.2 wrote a restart under a temporary name twice over
            leftover.unlink(missing_ok=True)
