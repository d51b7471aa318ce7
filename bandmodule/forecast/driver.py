"""The run loop: step the component under its forcing, and write what it gives.

On several ranks every one takes these steps, and the first writes the files.
"""

import gc
import os
import warnings
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import replace
from datetime import date
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.fields import Flag
from bandmodule.forecast import resuming
from bandmodule.forecast.configuration import Forecast, Member, Timetable, prepare_forecast
from bandmodule.forecast.ensemble import EnsembleKeys, Members
from bandmodule.forecast.output import StepResults
from bandmodule.forecast.products import Products
from bandmodule.io.output.records import RecordFile
from bandmodule.io.output.restart import restart_time
from bandmodule.physics.own_laws import unlabelled
from bandmodule.runtime.files import PathLike, as_path
from bandmodule.runtime.partition import Cells, Partition, Ranks
from bandmodule.runtime.ranks import world_of_ranks
from bandmodule.settings import Section, read_settings
from bandmodule_bmi.config import Config
from bandmodule_bmi.simulation import Simulation

# Given the number of steps and how many of them are done, a context whose value is called after each step.
Progress = Callable[[int, int], AbstractContextManager[Callable[[], None]]]


def _no_progress(steps: int, done: int) -> AbstractContextManager[Callable[[], None]]:
    return nullcontext(lambda: None)


def _records_until(timetable: Timetable, time: float) -> list[int]:
    return [int(np.searchsorted(times, time, side="right")) for times in timetable.records]


def _checkpoint(forecast: Forecast, resume: bool) -> resuming.RunRestart | None:
    """The restart from which the run carries on, if its output files hold all the records before it."""
    config, output = forecast.config, forecast.outputs[0].path
    if found := resuming.find_checkpoint(config, output, forecast.attributes, resume):
        if changed := resuming.changed_input(found, forecast):
            text = f"the run starts from its beginning, as {changed} has changed since {output} was written"
            warnings.warn(text, BandmoduleWarning, stacklevel=2)
            return None
        if found.time > (found.begin + config.duration if config.duration else config.end):
            raise InputError(
                f"cannot resume {output}: it has reached {found.time:g} s, which is after time.end"
            )
        timetable, files = forecast.plan(found.begin)
        counts = zip(files, _records_until(timetable, found.time), strict=True)
        if all(resuming.holds_records(file, count, forecast.attributes) for file, count in counts):
            return found
    resuming.warn_of_fresh_start(config, output, resume)
    forcing = forecast.forcing
    if config.restart_from and not forcing.restart and forcing.timelines and forcing.keys.start is None:
        text = (
            f"the restart's clock is counted from {forecast.forcing.clock.text()}; "
            "if the first run began at another date, give that as forcing.start"
        )
        warnings.warn(text, BandmoduleWarning, stacklevel=2)
    return None


def _start(
    forecast: Forecast, ranks: Ranks, restart: Path | None, visited: list[Cells]
) -> tuple[Simulation, Products]:
    """The component, which keeps the spectra of the cells ``visited``.

    The driver writes the restarts itself, each after the output that leads up to it.
    """
    config, forcing = forecast.config, forecast.on_grid
    partition = Partition(config.grid.size, ranks, forcing.cells)
    places = np.unique(partition.place[[cell for cells in visited for cell in np.unique(cells[cells >= 0])]])
    own, products = (
        replace(config, restart_from=restart, restart_to=None, restart_every=None),
        Products(config, partition),
    )
    simulation = Simulation(own, partition, forcing, places[places >= 0], products.kept)
    if config.restart_to:
        simulation.model.expect_saving()
    return simulation, products


def _warn_of_calm_ice(config: Config) -> None:
    if config.mode == "propagate":
        advice = (
            "Check that the forcing has waves in open water, and that they travel towards the ice. "
            'Pack ice on the edge of the grid lets none in, unless where = "edges" in [forcing.sea]'
        )
    else:
        advice = (
            f"{config.mode.capitalize()} mode needs them in the ice itself; propagate mode carries them there"
        )
    warnings.warn(f"no waves reached the ice during the whole run. {advice}", BandmoduleWarning, stacklevel=2)


def _step_through(
    forecast: Forecast, ranks: Ranks, resumed: resuming.RunRestart | None, progress: Progress
) -> list[str]:
    """Take the steps that remain, write the files, and return some lines on what was done."""
    config, clock, outputs = forecast.config, forecast.forcing.clock, forecast.outputs
    with ranks.gather_warnings():
        begin = (
            resumed.begin
            if resumed
            else restart_time(config.restart_from, clock)
            if config.restart_from
            else 0.0
        )
        timetable, contents = forecast.plan(begin)
        moving = [
            each.moved and each.moved(clock.date(times))
            for each, times in zip(outputs, timetable.records, strict=True)
        ]
        if moving[-1] and (lost := ~(moving[-1][2] >= 0).any(axis=0)).all():
            text = f"none of the {lost.size} stations is on the grid from {clock.text(begin)} to the end"
            warnings.warn(text, BandmoduleWarning, stacklevel=2)
    visited = [
        places[2] if places else each.cells
        for each, places in zip(outputs[1:], moving[1:], strict=True)
        if each.has_spectra
    ]
    simulation, products = _start(forecast, ranks, resumed.path if resumed else config.restart_from, visited)
    for values in () if resumed else products.kept.values():  # those of a restart are of an earlier run
        values[:] = np.nan
    now, results = simulation.time, StepResults(simulation, products)
    with ExitStack() as stack:
        with ranks.gather_warnings():
            steps, restarts = timetable.steps[timetable.steps > now], set(timetable.restarts)
            forecast.forcing.check_span(clock.date(steps))
            kept = zip(contents, _records_until(timetable, now), strict=True) if ranks.rank == 0 else ()
            files = [stack.enter_context(RecordFile(each, bool(restarts), count)) for each, count in kept]

        def keep_files(action: Callable[[RecordFile], None]) -> None:
            outputs[0].write_extremes(next(iter(files), None), results)
            with ranks.raise_on_all():
                forecast.claim.confirm()
                for file in files:
                    action(file)

        records, reached, had_ice = (
            [{time: at for at, time in enumerate(times)} for times in timetable.records],
            now > begin,
            False,
        )
        with progress(timetable.steps.size, timetable.steps.size - steps.size) as advance:
            for time in steps:
                simulation.update_until(time)
                products.add_step(results.fields, time)
                reached, had_ice = reached or results.ice_has_waves(), had_ice or bool(results.icy.any())
                for output, numbers, places, file in zip_longest(outputs, records, moving, files):
                    if (at := numbers.get(time)) is not None:
                        output.write(file, results, places and (places[0][at], places[1][at], places[2][at]))
                if config.restart_to and time in restarts:
                    keep_files(RecordFile.save)
                    resuming.save_checkpoint(simulation, forecast, begin)
                advance()
        keep_files(RecordFile.finish)
    if config.restart_to and steps.size:
        resuming.save_checkpoint(simulation, forecast, begin)
    if ranks.any(had_ice) and not ranks.any(reached) and ranks.rank == 0:
        _warn_of_calm_ice(config)
    return _report(forecast, timetable, results, resumed.time if resumed else None)


def _report(
    forecast: Forecast, timetable: Timetable, results: StepResults, resumed_at: float | None
) -> list[str]:
    config, clock, ranks = forecast.config, forecast.forcing.clock, results.partition.ranks
    lines = [f"{name}: {series.detected}" for name, series in forecast.forcing.series.items()]
    if resumed_at is not None:
        lines.append(f"resumed at {resumed_at:g} s, {clock.text(resumed_at)}")
    icy, missing = ranks.sum([results.icy.sum(), np.count_nonzero(results.fields["flags"] & Flag.MISSING)])
    on_ranks = f" on {ranks.size} ranks" if ranks.size > 1 else ""
    lines.append(
        f"{config.mode} mode{on_ranks}, to {timetable.steps[-1]:g} s; at the end {icy} of "
        f"{config.grid.sea.sum()} sea cells hold ice, and {missing} are flagged as missing"
    )
    for output, times in zip(forecast.outputs, timetable.records, strict=True):
        first, last = (clock.text(time) for time in times[[0, -1]])
        lines.append(f"wrote {output.path}: {first}" + (f" to {last}" if times.size > 1 else ""))
    return lines


def _claim(forecast: Forecast, ranks: Ranks, stack: ExitStack) -> None:
    with ranks.raise_on_all():
        if ranks.rank == 0:
            stack.enter_context(forecast.claim)
            resuming.remove_leftovers(forecast.claim.paths)


def _run_one(
    top: Section, output: Path, ranks: Ranks, resume: bool, progress: Progress, member: Member | None = None
) -> list[str]:
    with ranks.abort_on_error(), ExitStack() as stack:
        with ranks.gather_warnings():
            forecast = prepare_forecast(top, output, stack, ranks, member)
        _claim(forecast, ranks, stack)
        with ranks.gather_warnings():
            checkpoint = _checkpoint(forecast, resume)
        return _step_through(forecast, ranks, checkpoint, _no_progress if ranks.rank else progress)


def _run_members(
    top: Section, output: Path, ranks: Ranks, resume: bool, progress: Progress, keys: EnsembleKeys
) -> list[str]:
    """The ranks form teams, and each team runs its members one after the other."""
    with ranks.abort_on_error(), ExitStack() as stack:
        with ranks.gather_warnings(), ExitStack() as files:
            whole = prepare_forecast(top, output, files, ranks)
            ensemble = Members(keys, whole.config, [each.path for each in whole.outputs])
        _claim(whole, ranks, stack)
        del whole
        with ranks.raise_on_all():
            if ranks.rank == 0:
                ensemble.make_folder(resume)
        teams, lines = min(ranks.size, keys.members), []
        team = Ranks(ranks.comm.Split(ranks.rank % teams)) if ranks.comm else ranks
        with ranks.raise_on_all():
            for member in ensemble.each[ranks.rank % teams :: teams]:
                with warnings.catch_warnings():
                    silent = ".*to be resumed, it needs|there is no .* yet" if member.is_control else ""
                    warnings.filterwarnings("ignore", silent, BandmoduleWarning)
                    lines.append(
                        _run_one(top, output, team, resume, _no_progress if ranks.rank else progress, member)
                    )
                gc.collect()  # a model refers to itself, and its memory must go before the next takes any
        with ranks.raise_on_all():
            return ensemble.finish(lines[0]) if ranks.rank == 0 else []


def run_forecast(
    top: Section, output: Path, ranks: Ranks, resume: bool = False, progress: Progress = _no_progress
) -> str:
    """Run a configuration, write its output, and return a few lines on what was done.

    A mistake raises the same `InputError` on all the ``ranks``. Only the first shows its ``progress``.
    """
    with ranks.raise_on_all():
        keys = EnsembleKeys.of(top.section("ensemble")) if "ensemble" in top else None
    if keys:
        return "\n".join(_run_members(top, output, ranks, resume, progress, keys))
    return "\n".join(_run_one(top, output, ranks, resume, progress))


def ranks_of_run(output: Path) -> Ranks:
    """The launched ranks that are to write this output. Those that name another make a run of their own."""
    try:
        world = world_of_ranks()
    except InputError as error:
        warnings.warn(str(error), BandmoduleWarning, stacklevel=2)
        return Ranks()
    if world is None:
        return Ranks()
    outputs = world.allgather(output.resolve())
    return Ranks(world.Split(outputs.index(outputs[world.rank])))


def _as_toml_gives(value: Any) -> Any:
    """The value with the types of a TOML file in place of tuples, paths and NumPy's own."""
    if isinstance(value, Mapping):
        return {
            str(key): _as_toml_gives(unlabelled(item) if key == "dissipation" else item)
            for key, item in value.items()
            if item is not None
        }
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.datetime64):
        return str(value.astype("datetime64[s]"))
    if isinstance(value, list | tuple | range):
        return [_as_toml_gives(item) for item in value]
    if hasattr(value, "__array__") and not isinstance(value, date):
        return np.asarray(value).tolist()
    return value


def run(config: PathLike | Mapping[str, Any], output: PathLike, *, resume: bool = False) -> Path:
    """Run a forecast and write it to a NetCDF file, as ``bandmodule run`` does.

    The BMI component is stepped in the configured mode, and fed ice and waves from ``[forcing]``.
    Nothing is printed. Under an MPI launcher every rank must make the call, and those that name the same
    output share its work.

    Parameters
    ----------
    config : path or mapping
        A TOML file, or the same tables as nested dictionaries. It is the component's configuration, with
        ``[forcing]`` and ``[output]`` added. Lengths are in metres, times in seconds and angles in degrees.
        The files that it names are relative to the TOML file or, for a dictionary, to the working folder.
    output : path
        The CF NetCDF file to write. An older file of that name is replaced when the run has finished or,
        with ``restart.every``, at its first restart. Stations go to a file of their own beside it.
    resume : bool, default False
        Carry on a run that was cut off, from its last restart, and end with the file that an unbroken run
        gives. The configuration needs ``restart.write`` and ``restart.every``. If nothing has been saved
        yet, the run starts from its beginning.

    Returns
    -------
    pathlib.Path
        The file that was written, for `xarray.open_dataset`. It holds the model's fields over time and the
        grid. Directions are in degrees clockwise from north, coming from.

    Examples
    --------
    >>> config = {
    ...     "mode": "propagate",
    ...     "preset": "forecast",
    ...     "time": {"end": 7200},
    ...     "grid": {"shape": [10, 20], "spacing": [2000, 2000]},
    ...     "forcing": {
    ...         "concentration": 0.7,
    ...         "thickness": 1.0,
    ...         "edge": {"bearing": 90},
    ...         "sea": {"height": 2.0, "period": 9.0, "direction": 270},
    ...     },
    ... }
    >>> waves = xr.open_dataset(bm.run(config, "swell.nc"))
    """
    path = as_path("the output", output)
    ranks = ranks_of_run(path)
    with ranks.raise_on_all():
        top = (
            Section(_as_toml_gives(config), Path("<config>"))
            if isinstance(config, Mapping)
            else read_settings(config)
        )
    run_forecast(top, path, ranks, resume)
    return path
