"""The run loop: step the component under its forcing, and write what it gives.

On several ranks every one takes these steps, and the first writes the files.
"""

import gc
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.fields import Flag
from bandmodule.forecast import resuming
from bandmodule.forecast.configuration import Forecast, Member, Timetable, prepare_forecast
from bandmodule.forecast.ensemble import Ensemble, EnsembleKeys
from bandmodule.forecast.output import Recorder
from bandmodule.forecast.products import Results, no_extremes
from bandmodule.io.output.records import RecordFile
from bandmodule.physics.own_laws import unlabelled
from bandmodule.runtime.files import PathLike, as_path
from bandmodule.runtime.partition import Partition, Ranks
from bandmodule.runtime.ranks import world_of_ranks
from bandmodule.settings import Section, read_settings
from bandmodule_bmi.simulation import Simulation

Progress = Callable[..., AbstractContextManager[Callable[..., None]]]  # as `runtime.progress.progress`


def _no_progress(*given: object, **more: object) -> AbstractContextManager[Callable[..., None]]:
    return nullcontext(lambda *given: None)


def _start(
    forecast: Forecast, ranks: Ranks, resumed: resuming.RunRestart | None, recorders: Sequence[Recorder]
) -> tuple[Simulation, Results]:
    """The driver writes the restarts itself, each after the output that leads up to it."""
    config, forcing = forecast.config, forecast.on_grid
    partition = Partition(config.grid.size, ranks, forcing.cells)
    at_stations = [place for each in recorders[1:] for place in partition.place[each.cells_with_spectra]]
    kept, extremes = np.setdiff1d(np.array(at_stations, int), -1), no_extremes(config, forcing.cells.size)
    restart = resumed.path if resumed else config.restart_from
    own = replace(config, restart_from=restart, restart_to=None, restart_every=None)
    simulation = Simulation(own, partition, forcing, kept, extremes)
    if not resumed:  # those of a restart are an earlier run's
        for values in extremes.values():
            values[:] = np.nan
    if config.restart_to:
        simulation.model.expect_saving()
    return simulation, Results(simulation, extremes)


def _step_through(
    forecast: Forecast, ranks: Ranks, resumed: resuming.RunRestart | None, progress: Progress
) -> list[str]:
    """Take the steps that remain, write the files, and return some lines on what was done."""
    clock = forecast.forcing.clock
    with ranks.gather_warnings():
        begin = resumed.begin if resumed else forecast.begin
        timetable, contents = forecast.plan(begin)
        recorders = [Recorder(*each, clock) for each in zip(forecast.outputs, timetable.records, strict=True)]
    simulation, results = _start(forecast, ranks, resumed, recorders)
    steps, restarts = timetable.steps[timetable.steps > simulation.time], set(timetable.restarts)

    def keep_files(how: Callable[[RecordFile], None]) -> None:
        with ranks.raise_on_all():
            forecast.claim.confirm()
        for recorder in recorders:
            recorder.keep(results, how)
        if forecast.config.restart_to and steps.size:
            resuming.save_checkpoint(simulation, forecast, begin)

    with ExitStack() as stack:
        with ranks.gather_warnings():
            forecast.forcing.check_span(clock.date(steps))
            for recorder, each in zip(recorders, contents, strict=True) if ranks.rank == 0 else ():
                recorder.open(stack, each, bool(restarts), simulation.time)
        total = timetable.steps.size
        with progress(total, "run", "steps", done=total - steps.size) as advance:
            for time in steps:
                simulation.update_until(time)
                results.add_step(time)
                for recorder in recorders:
                    recorder.add_step(results, time)
                if time in restarts:
                    keep_files(RecordFile.save)
                advance()
        keep_files(RecordFile.finish)
    if not resumed and ranks.any(results.had_ice) and not ranks.any(results.ice_had_waves) and not ranks.rank:
        _warn_of_calm_ice(forecast.config.mode)
    return _report(forecast, timetable, results, resumed.time if resumed else None)


def _warn_of_calm_ice(mode: str) -> None:
    if mode == "propagate":
        advice = (
            "Check that the forcing has waves in open water, and that they travel towards the ice. "
            'Pack ice on the edge of the grid lets none in, unless where = "edges" in [forcing.sea]'
        )
    else:
        advice = f"{mode.capitalize()} mode needs them in the ice itself; propagate mode carries them there"
    warnings.warn(f"no waves reached the ice during the whole run. {advice}", BandmoduleWarning, stacklevel=2)


def _report(
    forecast: Forecast, timetable: Timetable, results: Results, resumed_at: float | None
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
            checkpoint = resuming.find_checkpoint(forecast, resume)
        return _step_through(forecast, ranks, checkpoint, progress)


def _part_of(advance: Callable[..., None], steps: int, *words: str, done: int) -> Any:
    """The progress of a member, whose steps advance that of the ensemble."""
    advance(0, done / steps)
    return nullcontext(partial(advance, 0, 1 / steps))


def _run_members(
    top: Section, output: Path, ranks: Ranks, resume: bool, progress: Progress, keys: EnsembleKeys
) -> list[str]:
    """The ranks form teams, and each team runs its members one after the other."""
    quiet = partial(warnings.catch_warnings, action="ignore", category=BandmoduleWarning)  # the control warns
    with ranks.abort_on_error(), ExitStack() as stack:
        with ranks.raise_on_all(), quiet(), ExitStack() as files:
            whole = prepare_forecast(top, output, files, ranks)
            ensemble = Ensemble(keys, whole)
        _claim(whole, ranks, stack)
        with ranks.raise_on_all(), quiet():
            if ranks.rank == 0:
                stack.enter_context(
                    ensemble.folder(resume, bool(resume and resuming.find_checkpoint(whole, True)))
                )
        del whole
        teams, reports = min(ranks.size, keys.members), []
        team = Ranks(ranks.comm.Split(ranks.rank % teams)) if ranks.comm else ranks
        own = range(ranks.rank % teams, keys.members, teams)
        with ranks.raise_on_all(), progress(keys.members, "run", "members", cost=len(own)) as advance:
            for number in own:
                gc.collect()  # a model refers to itself, and its memory must go before the next takes any
                with quiet() if number else nullcontext():
                    member = ensemble.members[number]
                    reports.append(_run_one(top, output, team, resume, partial(_part_of, advance), member))
                advance(min(teams, keys.members - number), 0.0)
        with ranks.raise_on_all():
            return ensemble.finish(reports[0]) if ranks.rank == 0 else []


def run_forecast(
    top: Section, output: Path, ranks: Ranks, resume: bool = False, progress: Progress = _no_progress
) -> str:
    """Run a configuration, write its output, and return a few lines on what was done.

    A mistake raises the same `InputError` on all the ``ranks``. Only the first shows its ``progress``.
    """
    with ranks.raise_on_all():
        keys = EnsembleKeys.of(top.section("ensemble")) if "ensemble" in top else None
    given = top, output, ranks, resume, _no_progress if ranks.rank else progress
    return "\n".join(_run_members(*given, keys) if keys else _run_one(*given))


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
        ``[forcing]``, ``[output]`` and ``[ensemble]`` added.
        Lengths are in metres, times in seconds and angles in degrees.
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
