"""The run loop: feed the component, step it, and write what it gives.

On several ranks every one takes these steps, and the first writes the files.
"""

import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

import numpy as np

from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.flags import Flag
from bandmodule.forecast import resuming
from bandmodule.forecast.dividing import jointly
from bandmodule.forecast.preparing import Forecast, prepare_forecast
from bandmodule.forecast.results import Results
from bandmodule.forecast.schedule import Schedule
from bandmodule.io.output.records import RecordFile
from bandmodule.io.output.restart import restart_date
from bandmodule.runtime.partition import Partition, Ranks
from bandmodule.settings import Section
from bandmodule_bmi.config import Config
from bandmodule_bmi.simulation import Simulation

# Given the number of steps and how many of them are done, a context whose value is called after each step.
Progress = Callable[[int, int], AbstractContextManager[Callable[[], None]]]


def _no_progress(steps: int, done: int) -> AbstractContextManager[Callable[[], None]]:
    return nullcontext(lambda: None)


def _records_until(schedule: Schedule, time: float) -> list[int]:
    return [int(np.searchsorted(times, time, side="right")) for times in schedule.records]


def _checkpoint(forecast: Forecast, resume: bool) -> resuming.Checkpoint | None:
    """The restart from which the run carries on, if its output files hold all the records before it."""
    config, output = forecast.config, forecast.outputs[0].path
    if found := resuming.find_checkpoint(config, output, forecast.attributes, resume):
        if changed := resuming.changed_input(found, forecast):
            text = f"the run starts from its beginning, as {changed} has changed since {output} was written"
            warnings.warn(text, BandmoduleWarning, stacklevel=2)
            return None
        if found.time > config.end:
            raise InputError(
                f"cannot resume {output}: it has reached {found.time:g} s, which is after time.end"
            )
        schedule, files = forecast.plan(found.begin)
        counts = zip(files, _records_until(schedule, found.time), strict=True)
        if all(resuming.holds_records(file, count, forecast.attributes) for file, count in counts):
            return found
    resuming.warn_of_fresh_start(config, output, resume)
    forcing = forecast.forcing
    if config.restart_from and not forcing.restart and forcing.timelines and "start" not in forcing.section:
        text = (
            f"the restart's clock is counted from {forecast.forcing.clock.text()}; "
            "if the first run began at another date, give that as forcing.start"
        )
        warnings.warn(text, BandmoduleWarning, stacklevel=2)
    return None


def _start(forecast: Forecast, ranks: Ranks, restart_from: Path | None) -> Simulation:
    """The component. The driver writes the restarts itself, each after the output that leads up to it."""
    config, feeder = forecast.config, forecast.feeder
    partition = Partition(config.grid.size, ranks, feeder.cells)
    stations = [output.cells for output in forecast.outputs[1:] if output.has_spectra]
    places = np.unique(partition.place[stations[0] if stations else []])
    simulation = Simulation(
        replace(config, restart_from=restart_from, restart_to=None, restart_every=None),
        partition,
        None if config.waves.incoming else feeder,
        places[places >= 0],
    )
    if restart_from and (dated := restart_date(restart_from)) and dated.clock != forecast.forcing.clock:
        simulation.time = round(float(forecast.forcing.clock.elapsed(dated.date)), 3)
    if config.restart_to:
        simulation.model.expect_saving()
    return simulation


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


def _step_through(forecast: Forecast, simulation: Simulation, begin: float, progress: Progress) -> Schedule:
    """Take the steps that remain of a run that began at ``begin`` (s), and write its files."""
    config, clock, results = forecast.config, forecast.forcing.clock, Results(simulation)
    now, ranks = simulation.time, results.partition.ranks
    with ExitStack() as stack:
        with jointly(ranks):
            schedule, contents = forecast.plan(begin)
            steps, restarts = schedule.steps[schedule.steps > now], set(schedule.restarts)
            forecast.forcing.check_span(clock.date(steps))
            kept = zip(contents, _records_until(schedule, now), strict=True) if ranks.rank == 0 else ()
            files = [stack.enter_context(RecordFile(each, bool(restarts), count)) for each, count in kept]
        records, reached, had_ice = [set(times) for times in schedule.records], now > begin, False
        is_calm = now == 0 and not (config.restart_from and forecast.forcing.restart)
        with progress(schedule.steps.size, schedule.steps.size - steps.size) as advance:
            for time in steps:
                forecast.feeder.feed(simulation.model, time, clock.date(time), is_calm)
                is_calm = False
                simulation.update_until(time)
                reached, had_ice = reached or results.ice_has_waves(), had_ice or bool(results.icy.any())
                for output, times, file in zip_longest(forecast.outputs, records, files):
                    if time in times:
                        output.write(file, results)
                if config.restart_to and time in restarts:
                    with ranks.together():
                        forecast.claim.confirm()
                        for file in files:
                            file.save()
                    resuming.save_checkpoint(simulation, forecast, begin)
                advance()
        with ranks.together():
            forecast.claim.confirm()
            for file in files:
                file.finish()
    if config.restart_to and steps.size:
        resuming.save_checkpoint(simulation, forecast, begin)
    if ranks.any(had_ice) and not ranks.any(reached) and ranks.rank == 0:
        _warn_of_calm_ice(config)
    return schedule


def _report(forecast: Forecast, schedule: Schedule, results: Results, resumed_at: float | None) -> str:
    config, clock, ranks = forecast.config, forecast.forcing.clock, results.partition.ranks
    lines = list(forecast.detected)
    if resumed_at is not None:
        lines.append(f"resumed at {resumed_at:g} s, {clock.text(resumed_at)}")
    icy, missing = ranks.sum([results.icy.sum(), np.count_nonzero(results.fields["flags"] & Flag.MISSING)])
    on_ranks = f" on {ranks.size} ranks" if ranks.size > 1 else ""
    lines.append(
        f"{config.mode} mode{on_ranks}, to {config.end:g} s; at the end {icy} of {config.grid.sea.sum()} "
        f"sea cells hold ice, and {missing} are flagged as missing"
    )
    for output, times in zip(forecast.outputs, schedule.records, strict=True):
        first, last = (clock.text(time) for time in times[[0, -1]])
        lines.append(f"wrote {output.path}: {first}" + (f" to {last}" if times.size > 1 else ""))
    return "\n".join(lines)


def run_forecast(
    top: Section, output: Path, ranks: Ranks, resume: bool = False, progress: Progress = _no_progress
) -> str:
    """Run a configuration, write its output, and return a few lines on what was done.

    A mistake raises the same `InputError` on all the ``ranks``. Only the first shows its ``progress``.
    """
    with ranks.all_or_none(), ExitStack() as stack:
        with jointly(ranks):
            forecast = prepare_forecast(top, output, stack, ranks)
        with ranks.together():
            if ranks.rank == 0:
                stack.enter_context(forecast.claim)
                resuming.remove_leftovers(forecast.claim.paths)
        with jointly(ranks):
            config, checkpoint = forecast.config, _checkpoint(forecast, resume)
        simulation = _start(forecast, ranks, checkpoint.path if checkpoint else config.restart_from)
        begin = checkpoint.begin if checkpoint else simulation.time
        schedule = _step_through(forecast, simulation, begin, _no_progress if ranks.rank else progress)
        return _report(forecast, schedule, Results(simulation), checkpoint.time if checkpoint else None)
