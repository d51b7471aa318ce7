"""Propagate mode: the wave field, kept from step to step.

At each frequency, with c the group speed and u the unit vector of travel,

    ∂E/∂t + ∇·(c u E) + ∂(c E dθ/ds)/∂θ = c [-(σ + α) E + ∫ p(θ - θ') E(θ') dθ'] + W,

where p is the rate of scattering, σ its integral, α the dissipation (Meylan and Masson 2006) and W the wind's
input. Frequencies do not exchange energy, so each *group* of four is stepped on its own: on one thread, or on
one rank or all.
"""

import math
import threading
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.batch import Exchange
from bandmodule.cells.bins import Bins
from bandmodule.cells.buffers import carried_bytes
from bandmodule.cells.directions import make_directions
from bandmodule.cells.grid import Grid, refuse_degrees
from bandmodule.cells.moments import DENSITY, Summary
from bandmodule.cells.propagation.bathymetry import Bathymetry, CourantNumbers
from bandmodule.cells.propagation.boundary import Boundary
from bandmodule.cells.propagation.coefficients import (
    DISSIPATED,
    MOMENTUM_X,
    MOMENTUM_Y,
    SURF,
    TALLY,
    LocalCoefficients,
)
from bandmodule.cells.propagation.decay import ALL_USUAL, decay_across, find_paths
from bandmodule.cells.propagation.directions import make_direction_vectors
from bandmodule.cells.propagation.explicit.scheme import Explicit
from bandmodule.cells.propagation.faces import ABSORBING, CARRYING, UNKNOWN
from bandmodule.cells.propagation.frames import Arrivals
from bandmodule.cells.propagation.group import FrequencyGroup, RegridContext, Workspace, direction_sums
from bandmodule.cells.propagation.implicit.scheme import Implicit
from bandmodule.cells.propagation.metric import make_metric
from bandmodule.cells.propagation.patch import Domain, Patch
from bandmodule.cells.propagation.results import Gathered, WavesToHost, frame_shift, gather_waves, group_of
from bandmodule.cells.propagation.sharing import SPLIT, choose_holders
from bandmodule.cells.propagation.surf import SHALLOW, Surf
from bandmodule.cells.spectra import Spectra
from bandmodule.errors import BandmoduleWarning
from bandmodule.fields import BUDGET
from bandmodule.physics.breakup import Profile
from bandmodule.physics.choices import PropagationChoices
from bandmodule.physics.dissipation import Waves
from bandmodule.physics.ice import Ice
from bandmodule.physics.medium import Medium
from bandmodule.physics.rates import Rates
from bandmodule.physics.wind import (
    CEILING,
    COMPACT,
    HIGHEST_FREQUENCY,
    OFFSET,
    SEED,
    SLOPE,
    WindInput,
    wind_input,
)
from bandmodule.runtime.compiling import Array
from bandmodule.runtime.lanes import zero_lanes
from bandmodule.runtime.memory import require_bytes
from bandmodule.runtime.partition import Cells, Partition
from bandmodule.runtime.threads import in_threads
from bandmodule.table.slab import flux_weights

Result = TypeVar("Result")

# m. Where waves leave some cell of sea within this distance, "automatic" takes the implicit scheme.
_FINE_CELL = 2900.0
# Rays are spread sideways as by Booij and Holthuijsen (1987), with the diffusivity Δθ² s / 12 of a swell that
# has come the distance s. We take s as this many cells, and keep the diffusivity to a share of one.
_AGE_OF_SWELL, _MOST_SMOOTHING = 45.0, 0.35
_LAW_INTERVAL = 600.0  # s; a law that depends on the waves is evaluated at least this often


class _Media(NamedTuple):
    """The ice and the wind of the cells that a rank steps."""

    rates: Rates
    wind: WindInput | None  # with headings in the cells' frames
    places: Cells  # [(rates, wind), cell of the grid]; in those, or -1
    cover: Array  # [cell of the grid]


class Propagation:
    """The waves in the cells of a grid that carry them. They start calm."""

    def __init__(
        self,
        medium: Medium,
        bins: Bins,
        grid: Grid,
        partition: Partition,
        choices: PropagationChoices,
        fields: Mapping[str, NDArray[Any]],
        spectra: Spectra,
        summary: Summary,
        threads: int,
    ) -> None:
        self._medium, self._fields, self._spectra, self._directions = (
            medium,
            fields,
            spectra,
            make_directions(bins),
        )
        metric = make_metric(grid, bins.step, grid.sea & (partition.owner >= 0))
        self._domain = domain = Domain(grid, metric, partition, self._directions.vectors)
        self._threads = threads if partition.ranks.size == 1 else 1  # only one thread may call MPI
        self._shapes = medium.harmonic_shapes(bins.columns.size)
        vectors = make_direction_vectors(domain.headings)
        scheme, on_mesh = choices.scheme, metric.on_mesh
        if scheme == "automatic":
            scheme = "implicit" if on_mesh or (metric.crossing[grid.sea] < _FINE_CELL).any() else "explicit"
        self._scheme = (
            Implicit(vectors) if scheme == "implicit" or (on_mesh and not scheme) else Explicit(vectors)
        )
        self._smoothing = choices.smooth_rays * min(_AGE_OF_SWELL * bins.step**2 / 12, _MOST_SMOOTHING)
        if (
            medium.form.wind
            and bins.frequencies.max() < 0.8 * HIGHEST_FREQUENCY
            and partition.ranks.rank == 0
        ):
            warnings.warn(
                f"the frequencies end at {bins.frequencies.max():.2f} Hz, so a young sea under the wind will "
                f"be too low; continue them to {HIGHEST_FREQUENCY:g} Hz",
                BandmoduleWarning,
                stacklevel=2,
            )
        self.boundary = Boundary(domain, choices, spectra)
        self._results = WavesToHost(domain, self._directions, fields, spectra, summary, threads)
        self._lock = threading.Lock()
        self._workspaces: list[Workspace] = []  # those that no thread is using
        self._whole_patches: dict[int, Patch] = {}  # by holder
        self._shift = metric.rotation / self._directions.step
        self.will_be_saved, self._cells_with_room = False, 0.0
        self._set_bathymetry(np.full(grid.size, ABSORBING, dtype=np.uint8), None)
        self._start_calm()

    def _start_calm(self) -> None:
        nowhere = self._make_patch(SPLIT, np.zeros(self._domain.grid.size))
        energies = self._medium.energy_weights * self._directions.step
        self._groups = [FrequencyGroup(self._domain, nowhere, energy) for energy in energies]
        self._totals, self._holders = np.zeros(len(BUDGET) - 1), np.full(len(energies), SPLIT)

    def _set_bathymetry(self, kinds: NDArray[np.uint8], depth: Array | None) -> None:
        self._bathymetry = Bathymetry(
            self._domain.metric, self._medium.dispersion, self._directions.step, kinds, depth
        )

    def _make_patch(self, holder: int, work: Array | None) -> Patch:
        kinds = self._bathymetry.kinds
        if work is None:
            with self._lock:  # groups on other threads share this one
                if holder not in self._whole_patches:
                    self._whole_patches[holder] = self._make_patch(holder, 1.0 * (kinds == CARRYING))
                return self._whole_patches[holder]
        patch = Patch(self._domain, kinds, work, holder, self._scheme.halo)
        patch.plan = self._scheme.plan(patch)
        return patch

    def _regrid_context(self, index: int, changed: bool) -> RegridContext:
        holder = int(self._holders[index])
        changed |= holder != self._groups[index].patch.holder
        is_split = holder == SPLIT and self._domain.ranks.size > 1
        return RegridContext(self._bathymetry, changed, is_split, partial(self._make_patch, holder))

    def _arrivals(self, cells: Cells) -> Arrivals:
        return Arrivals(self._spectra, self._domain.partition, cells, self._directions, self._shift)

    def _starting_waves(self, frozen: Cells, index: int) -> tuple[Cells, Array]:
        """Those of the cells that have incoming waves in a group, and the waves.

        A whole pack may start at once, so its spectra are made a block at a time.
        """
        added, densities = frozen[:0], zero_lanes(frozen.size, self._directions.vectors.size)
        for block in self._spectra.blocks(frozen.size):
            arrivals = self._arrivals(frozen[block])
            cells = arrivals.with_energy(frozen[block], index)
            densities[added.size : added.size + cells.size] = arrivals.read(cells, index)
            added = np.append(added, cells)
        return added, densities[: added.size]

    def _each_group(
        self, work: Callable[[int], Result], courants: list[CourantNumbers] | None = None
    ) -> list[Result]:
        """In the order of the groups, which all ranks must keep. Threads start the longest tasks first."""
        order = list(range(len(self._groups)))
        if courants and self._threads > 1:
            order.sort(key=lambda index: -courants[index].crossings * len(self._groups[index].waves))
        results = dict(zip(order, in_threads(work, order, self._threads), strict=True))
        return [results[index] for index in sorted(results)]

    def _require_memory(self, icy: int) -> None:
        """For the water that holds waves now, or for all the ice, which a long run tends to fill."""
        directions, groups = self._directions.vectors.size, self._groups
        held = sum(len(group.waves) for group in groups) / len(groups)
        cells = max(icy / self._domain.ranks.size, held)
        if cells > 1.05 * self._cells_with_room:
            each = carried_bytes(self._medium.frequencies.size, directions, self._threads, self.will_be_saved)
            work = f"carrying waves in {cells:,.0f} cells"
            advice = "Use fewer frequencies or directions, a smaller region, or more MPI ranks"
            require_bytes(cells * each - sum(group.waves.nbytes for group in groups), work, advice)
            self._cells_with_room = cells

    def begin(
        self, ice: Ice, sea: NDArray[np.bool_], seconds: float
    ) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Which of the host's cells carry waves in this step, and which are missing; or a refusal."""
        partition, before = self._domain.partition, self._bathymetry
        own_kinds, missing = self.boundary.classify(ice, sea)
        kinds, depth = partition.on_whole_grid(own_kinds, ABSORBING), None
        if ice.depth is not None:
            depth = np.nan_to_num(partition.on_whole_grid(ice.depth, np.nan), nan=self._medium.table.depth)
        self._changed = not np.array_equal(kinds, before.kinds)
        if self._changed or not np.array_equal(depth, before.depth):  # type: ignore[arg-type]
            self._set_bathymetry(kinds, depth)
        icy = int(partition.ranks.sum(np.count_nonzero((own_kinds == CARRYING) & (ice.concentration > 0))))
        try:
            with partition.ranks.raise_on_all():
                courants = self._each_group(lambda index: self._bathymetry.courant_numbers(index, seconds))
                fastest = max(courants, key=lambda courant: courant.crossings)
                refuse_degrees(self._domain.grid, fastest.speed.max() * seconds, coarsest=2.0)
                self._scheme.reach(fastest)
                self._require_memory(icy)
        except Exception:
            self._bathymetry = before
            raise
        if self._changed:
            self._whole_patches = {}
        self._carrying, self._surf = own_kinds == CARRYING, None
        if depth is not None and (depth[kinds == CARRYING] < SHALLOW).any():
            self._surf = Surf(self._domain, depth, self._medium.table.material.water_density)
        return self._carrying, missing

    def _follow(
        self,
        arrivals: Arrivals,
        courants: list[CourantNumbers],
        frozen: Cells,
        seeded: list[Cells],
        changed: bool,
    ) -> list[Array]:
        """Move the patches; returns the energy (J) of each cell that starts and that stops carrying waves."""

        def follow(index: int) -> tuple[Array, Array]:
            group, around = self._groups[index], self._regrid_context(index, changed)
            added, densities = self._starting_waves(frozen, index)
            inlets = arrivals.with_energy(self.boundary.inlets, index)
            released = group.follow(
                around, self._scheme.reach(courants[index]), inlets, seeded[index], added, densities
            )
            return group.per_area(direction_sums(densities)) * self._domain.metric.capacity[added], released

        return [
            np.concatenate(energies) for energies in zip(*self._each_group(follow, courants), strict=True)
        ]

    def _gather(self) -> Gathered:
        gathered = self._results.begin(self._groups, self._carrying)
        self._each_group(lambda index: self._results.gather(index, self._groups[index], gathered))
        return gathered

    def _seeded(self, ice: Ice) -> list[Cells]:
        """For each group, the grid's cells among the host's own in which the wind starts waves."""
        cells = self._domain.partition.cells
        if not self._medium.form.wind:
            return [cells[:0]] * len(self._groups)
        loose = np.flatnonzero(self._carrying & (ice.concentration < COMPACT))
        wind = wind_input(self._medium, ice.take(loose))
        return [cells[loose[wind.cells[is_seeded]]] for is_seeded in wind.terms[:, :, SEED].sum(axis=2).T > 0]

    def _media(self, ice: Ice) -> _Media:
        """Of the rows that this rank steps."""
        domain, listed = self._domain, np.zeros(self._domain.grid.size, dtype=bool)
        for group in self._groups:
            listed[group.patch.faces.cells] = True
        cells = np.flatnonzero(listed)
        route = domain.to_hosts(cells)
        asked = domain.partition.place[route.asked]
        here = ice.take(asked).mapped(route.fetch)
        icy, places, cover = (
            np.flatnonzero(here.concentration),
            np.full((2, listed.size), -1),
            np.zeros(listed.size),
        )
        places[0, cells[icy]], cover[cells] = np.arange(icy.size), here.concentration
        rates = self._medium.rates(
            here.take(icy), lambda _: Waves(route.fetch(self._gather().density(asked))[icy])
        )
        wind = wind_input(self._medium, here) if self._medium.form.wind else None
        if wind:
            places[1, cells[wind.cells]] = np.arange(wind.cells.size)
            wind = wind._replace(
                heading=wind.heading * np.exp(-1j * domain.metric.rotation[cells[wind.cells]])
            )
        return _Media(rates, wind, places, cover)

    def _at_inlets(self, arrivals: Arrivals, index: int) -> Array:
        """The densities that are imposed on one group's patch, and a calm row."""
        patch = self._groups[index].patch
        imposed = zero_lanes(patch.faces.inlets.size + 1, self._directions.vectors.size)
        imposed[:-1] = patch.inlets.fetch(arrivals.read(patch.inlets.asked, index))
        return imposed

    def _coefficients(
        self, media: _Media, most_energy: Array, strongest: float, index: int
    ) -> LocalCoefficients:
        group, bathymetry = self._groups[index], self._bathymetry
        cells = group.patch.faces.cells
        ratio, slowness, refraction, refraction_share = bathymetry.of_patch(cells, index)
        wind_places, heading, terms = cells[:0], np.zeros(0, dtype=complex), zero_lanes(0, 4)
        if (
            media.wind
            and (
                grows := (media.wind.terms[:, index, SLOPE] > media.wind.terms[:, index, OFFSET]).any(axis=1)
            ).any()
        ):
            rows = np.flatnonzero(np.append(grows, False)[media.places[1, cells]])
            wind_places, places = np.full(cells.size, -1), media.places[1, cells[rows]]
            wind_places[rows], heading, terms = (
                np.arange(rows.size),
                media.wind.heading[places],
                media.wind.terms[places, index],
            )
            terms[:, CEILING] *= ratio[rows % len(ratio)]
        smoothing = np.zeros(0)
        if self._smoothing:
            loose = np.clip(2 - 4 * media.cover[cells], self._scheme.smooths_in_ice, 1)
            smoothing = self._smoothing * loose if loose.any() else smoothing
        return LocalCoefficients(
            media.rates,
            self._shapes,
            index,
            media.places[0, cells],
            ratio,
            slowness,
            refraction,
            refraction_share,
            group.energy,
            strongest / group.energy.sum(),
            flux_weights(media.rates.edge_angles),
            wind_places,
            heading,
            terms,
            most_energy,
            smoothing,
            ALL_USUAL,
        )

    def _carry(
        self, imposed: Array, coefficients: LocalCoefficients, courant: CourantNumbers
    ) -> tuple[Array, int]:
        """Step one group; returns the tally of its own rows with their stored energy, and the work."""
        index, bathymetry = coefficients.group, self._bathymetry
        group = self._groups[index]
        patch, cells = group.patch, group.patch.faces.cells
        ratio = coefficients.speed_ratio
        tally = np.zeros((cells.size + 1, TALLY + 1))
        if bathymetry.depth is not None:
            imposed[:-1] *= bathymetry.speeds(patch.faces.inlets, index)[0][:, None]
            group.waves *= ratio[:, None]
        coefficients = coefficients._replace(
            paths=find_paths(patch, coefficients, self._domain.headings, group, imposed)
        )
        with self._lock:
            space = self._workspaces.pop() if self._workspaces else Workspace()
        passes, changed = self._scheme.advance(group, imposed, coefficients, courant, space, tally)
        self._workspaces.append(space)
        if bathymetry.depth is not None:
            group.waves /= ratio[:, None]
        tally[patch.own_rows, TALLY] = group.take_stock(changed if bathymetry.depth is None else None)
        return tally[patch.own_rows], (passes + 1) * int(np.count_nonzero(tally[:, TALLY]))

    def _carry_all(self, arrivals: Arrivals, ice: Ice, courants: list[CourantNumbers], tally: Array) -> None:
        """Add to the ``tally`` of the host's cells. All messages to and from the host's ranks pass before
        and after the groups are stepped, so that ranks with whole groups do not wait for each other."""
        media, ranks, surf = self._media(ice), self._domain.ranks, self._surf
        most = surf.allowances(self._groups) if surf else [np.zeros(0)] * len(self._groups)
        imposed = self._each_group(partial(self._at_inlets, arrivals))
        energies = [
            group.per_area(sums).max(initial=0)
            for group, at_inlets in zip(self._groups, imposed, strict=True)
            for sums in (group.sums, direction_sums(at_inlets))
        ]
        strongest = float(ranks.max(max(energies)))

        def carry(index: int) -> tuple[Array, int]:
            coefficients = self._coefficients(media, most[index], strongest, index)
            return self._carry(imposed[index], coefficients, courants[index])

        results = self._each_group(carry, courants)
        tally[:, TALLY] = 0
        for group, (counted, _) in zip(self._groups, results, strict=True):
            tally[self._domain.partition.place[group.patch.results.asked]] += group.patch.results.send(
                counted
            )
        if surf:
            broken = surf.cut(self._groups)
            tally[:, SURF], tally[:, TALLY] = tally[:, SURF] + broken, tally[:, TALLY] - broken
        self._holders = choose_holders(ranks.sum([work for _, work in results]), self._holders, ranks.size)

    def step(self, ice: Ice, cells: Cells, seconds: float) -> Exchange:
        """Advance the waves, after ``begin``. The result is for the host's ``cells``, which hold ice."""
        domain, metric = self._domain, self._domain.metric
        parts = math.ceil(seconds / _LAW_INTERVAL) if self._medium.dissipation.depends_on_waves else 1
        courants = [
            self._bathymetry.courant_numbers(index, seconds / parts) for index in range(len(self._groups))
        ]
        frozen = self.boundary.move(self._bathymetry.kinds) if self._changed else np.zeros(0, dtype=np.int64)
        arrivals = self._arrivals(self.boundary.inlets)
        tally = np.zeros((self._carrying.size, TALLY + 1))
        seeded = self._seeded(ice)
        came, went = self._follow(arrivals, courants, frozen, seeded, self._changed)
        for part in range(parts):
            if part:
                self._follow(arrivals, courants, frozen[:0], seeded, False)
            self._carry_all(arrivals, ice, courants, tally)
        self._gathered = gathered = self._gather()
        self._results.finish(gathered, self._carrying)

        entered, left, dissipated, blown, broken, _, _, stored = tally[
            gathered.cells if parts == 1 else slice(None)
        ].T
        *passed, held = domain.ranks.exact_sums(
            [np.append(entered, came), np.append(left, went), dissipated + broken, blown, stored]
        )
        self._totals += passed
        for name, value in zip(BUDGET, [*self._totals, held], strict=True):
            self._fields[name][:] = value
        on_grid = domain.partition.cells[cells]
        momentum = (tally[cells, MOMENTUM_X] + 1j * tally[cells, MOMENTUM_Y]) * np.exp(
            1j * metric.rotation[on_grid]
        )
        area = metric.area[on_grid]
        dissipation = np.maximum(tally[cells, DISSIPATED], 0) / (area * seconds)
        return Exchange(momentum / (area * seconds), dissipation, gathered.density(cells), np.sqrt(area))

    def profile(self, cells: Cells, ice: Ice) -> Profile:
        """Of the waves in these of the host's cells, once every cell has its height. All ranks call it."""
        domain, moments = self._domain, self._gathered.moments
        height = domain.partition.on_whole_grid(self._fields["significant_height"], 0.0)
        places = self._gathered.place[cells]
        del self._gathered

        def decay(some: Cells, pieces: Array) -> Array:
            own, part = moments[places[some]], ice.take(some)
            rates = (
                self._medium.per_metre(part, own[:, DENSITY])[0],
                *self._medium.per_metre(
                    part.broken_to(pieces, self._medium.form.diameter_edges), own[:, DENSITY]
                ),
            )
            return decay_across(
                domain.metric, domain.partition.cells[cells[some]], height, own, rates, self._medium.form.wind
            )

        return Profile(decay, of_mean=True)

    def state(self) -> dict[str, NDArray[Any]]:
        """All that ``restore`` needs, for the host's cells on this rank.

        ``wave_cells`` are those of them that hold waves. Their ``wave_spectra`` are [cell, frequency,
        direction], with the directions counted from ``wave_frames`` (radians anticlockwise from east).
        """
        cells, spectra = gather_waves(self._domain, self._groups, self._medium.frequencies.size)
        return {
            "wave_cells": cells,
            "wave_spectra": spectra,
            "wave_frames": self._domain.metric.rotation[self._domain.partition.cells[cells]],
            "open_water": self.boundary.imposed[self._domain.partition.cells].astype(np.int8),
            "energy_totals": self._totals.copy(),
        }

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        """Take up a ``state()``; if it is refused, nothing has changed."""
        domain = self._domain
        with domain.ranks.raise_on_all():
            cells, shift = frame_shift(domain, state, self._medium.frequencies.size)
        holding = np.zeros(domain.partition.cells.size, dtype=np.uint8)
        holding[state["wave_cells"]] = CARRYING
        self._set_bathymetry(domain.partition.on_whole_grid(holding, ABSORBING), None)
        self._whole_patches = {}
        self._start_calm()
        for index, group in enumerate(self._groups):
            around = self._regrid_context(index, True)
            group.follow(
                around, 0, cells[:0], cells[:0], *group_of(cells, state["wave_spectra"], shift, index)
            )
        self._set_bathymetry(np.full(domain.grid.size, UNKNOWN, dtype=np.uint8), None)
        self.boundary.imposed = domain.partition.on_whole_grid(state["open_water"] != 0, False)
        totals = state["energy_totals"]  # before the wind there were three
        self._results.stale[:], self._totals[: totals.size] = True, totals
