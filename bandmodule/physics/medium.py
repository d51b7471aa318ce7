"""The ice as a medium for waves: one table and one choice of physics, at the host's frequencies."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bandmodule.physics.calibration import NARROW
from bandmodule.physics.choices import Physics
from bandmodule.physics.dissipation import Dissipation, Waves
from bandmodule.physics.floe_sizes import usual_diameter
from bandmodule.physics.ice import Ice, IceForm, acting_cover
from bandmodule.physics.mixed_ice import MixedIce, MixedScattering, needs_mixing
from bandmodule.physics.rates import LOG_RATE, MEAN_COSINE, Rates
from bandmodule.physics.scattering_angles import harmonic_decay
from bandmodule.physics.scattering_rates import TableScattering, crowded_cover
from bandmodule.physics.table_range import outside_flags
from bandmodule.physics.wave_speeds import Dispersion
from bandmodule.runtime.compiling import WIDTH, Array
from bandmodule.runtime.lanes import TINY, in_lanes, zero_lanes
from bandmodule.table.table import Table
from bandmodule.waves import GRAVITY

# Ice counts as broken where its largest floes are under 300 m, the size of unbroken floes by default.
# That is our own choice. The margin keeps 300 m unbroken when it is turned into a mean diameter and back.
BROKEN_BELOW = 299.9  # m

_LONGEST_PERIOD = 1e4  # s; stands for zero frequency


class Medium:
    """Gives the ``Rates`` of ice of one ``form``, in bins with these ``frequencies`` and ``widths`` (Hz)."""

    def __init__(
        self,
        table: Table,
        frequencies: Array,
        widths: Array,
        physics: Physics,
        form: IceForm,
        threads: int = 1,
    ) -> None:
        if physics.scattering:
            table = table.for_floes(physics.surge)
        self.table, self.physics, self.form, self._threads = table, physics, form, threads
        self.frequencies, self.frequency_widths = frequencies, widths
        self.periods = 1 / np.maximum(frequencies, 1 / _LONGEST_PERIOD)
        self.scattering = TableScattering(table, self.periods)
        self._mixes = physics.scattering and needs_mixing(form)
        if self._mixes:
            table.require_equal_floes(self._mixes)
            if form.diameter_edges:  # the whole rate then comes from the equal floes
                self.scattering.logarithms[:, :, LOG_RATE:MEAN_COSINE] = self.scattering.detail.values[:] = 0
        self.dispersion = Dispersion(in_lanes(self.periods), table.depth)
        self.dissipation = Dissipation(physics.law, frequencies, widths)
        # [group, lane]: ρ g Δf, the energy (J/m²) of waves whose E(f) is 1 m² s; zero in lanes that only fill
        # the last group. The waves' momentum is their energy over the phase speed.
        weights = table.material.water_density * GRAVITY * widths
        self.energy_weights = np.pad(weights, (0, -widths.size % WIDTH)).reshape(-1, WIDTH)

    @cached_property
    def mixed(self) -> MixedScattering:
        """The rules for ice that the nodes do not hold."""
        return MixedScattering(self.scattering, self.periods, self.form)

    def as_it_scatters(self, ice: Ice, width: Array | None) -> MixedIce:
        """Ice in bands of this ``width`` (m), or wide ice for None, with the floe sizes that scatter."""
        if self.physics.size_from_cover:
            usual = usual_diameter(self.table, ice.concentration)
            ice = replace(ice, floe_diameter=np.minimum(ice.floe_diameter, usual))
        crowded = crowded_cover(ice, width)
        return MixedIce(ice, crowded, np.full(crowded.size, np.inf) if width is None else width)

    def _log_factors(self, cells: MixedIce, wavenumber: Array) -> Array:
        count, groups = cells.crowded.size, len(self.energy_weights)
        if self._mixes and count:
            return self.mixed.log_factors(cells, wavenumber, self._threads)
        narrow = np.flatnonzero(cells.width < NARROW * cells.ice.floe_diameter)
        if not (narrow.size and self.physics.scattering and self.table.calibrated):
            return zero_lanes(1, groups, 2)
        logs = zero_lanes(count, groups, 2)
        logs[narrow] = self.mixed.log_factors(cells.take(narrow), wavenumber, self._threads)
        return logs

    def angle_shapes(self, directions: int) -> Array:
        """For ``scattering_shape``: the rates of scattering through 0..n/2 bins, per scattering length."""
        return self.scattering.angle_shapes(directions)

    def harmonic_shapes(self, directions: int) -> Array:
        """For ``scattering_shape``: the decay of Fourier harmonics 0..n/2, per scattering length."""
        return harmonic_decay(directions) @ self.angle_shapes(directions)

    def _loss_share(self, ice: Ice) -> Array:
        share = acting_cover(ice, self.table.thickness[0]) * self.physics.dissipation_factor
        share *= ice.inputs.get("dissipation_factor", 1.0)
        if self.physics.broken_ice_factor != 1:
            share[ice.floe_diameter < BROKEN_BELOW] *= self.physics.broken_ice_factor
        return share

    def calm_loss(self, ice: Ice) -> Array:
        """The dissipation (1/m) [cell, group, lane] that this ice gives calm waves."""
        share = self._loss_share(ice)
        return share[:, None, None] * self.dissipation.full_loss(
            ice, self.dispersion.at(ice.depth), share, None
        )

    def rates(
        self, ice: Ice, waves: Callable[[Array], Waves] | None = None, width: Array | None = None
    ) -> Rates:
        """What the ice of a batch of cells does to waves. Every cell holds some.

        ``waves`` gives the cells' waves from their group speeds [cell or 1, frequency]. It is called only
        under a law that depends on them; by default they are calm. ``width`` (m) is that of each cell's band;
        by default the ice is wide. The two parts of a partly broken cell add their rates by area.
        """
        seen: list[Waves] = []

        def once(speeds: Array) -> Waves:
            """On ranks the call is collective, and only some ranks have partly broken cells."""
            seen.extend([waves(speeds)] if waves and not seen else [])
            return seen[0]

        asked = waves and once
        rates = self._rates_of_one_size(ice, asked, width)
        if (
            ice.other_share is None
            or ice.other_diameter is None
            or not (cells := np.flatnonzero(ice.other_share)).size
        ):
            return rates
        share, part = ice.other_share[cells, None, None], ice.take(cells)

        def of_part(speeds: Array) -> Waves:
            density, path = once(speeds)
            return Waves(density[cells], None if path is None else path[cells])

        own, other = (
            self._rates_of_one_size(
                replace(part, floe_diameter=diameter),
                asked and of_part,
                None if width is None else width[cells],
            )
            for diameter in (part.floe_diameter, ice.other_diameter[cells])
        )
        (scattering, loss), (other_scattering, other_loss) = own.per_metre(), other.per_metre()
        log_factors = np.broadcast_to(
            rates.log_factors, (ice.thickness.size, *rates.log_factors.shape[1:])
        ).copy()
        log_factors[cells, :, 0] += np.log(
            1 - share + share * (other_scattering + TINY) / (scattering + TINY)
        )
        if np.array_equal(loss, other_loss):
            return rates._replace(log_factors=log_factors)
        losses = rates.loss_share[:, None, None] * rates.full_loss
        losses[cells] = (1 - share) * loss + share * other_loss
        return rates._replace(log_factors=log_factors, full_loss=losses, loss_share=np.ones(len(losses)))

    def _rates_of_one_size(
        self, ice: Ice, waves: Callable[[Array], Waves] | None = None, width: Array | None = None
    ) -> Rates:
        speeds, share = self.dispersion.at(ice.depth), self._loss_share(ice)
        full_loss = self.dissipation.full_loss(ice, speeds, share, waves)
        cells = self.as_it_scatters(ice, width)
        coordinates = self.scattering.locate(cells.ice, cells.crowded)
        if not self.physics.scattering:
            coordinates.log_cover[:] = np.log(TINY)
        return Rates(
            coordinates=coordinates,
            logarithms=self.scattering.logarithms,
            detail=self.scattering.detail.values,
            log_factors=self._log_factors(cells, speeds.wavenumber),
            has_grazing_limit=self.table.format_version > 1,
            full_loss=full_loss,
            loss_share=share,
            wavenumber=speeds.wavenumber,
            group_speed=speeds.group_speed,
            phase_speed=speeds.phase_speed,
        )

    def per_metre(self, ice: Ice, density: Array | None = None) -> tuple[Array, Array]:
        """The rates (1/m) of scattering and of dissipation [cell, frequency] in wide ice.

        The waves are calm, or have this E(f).
        """
        rates = self.rates(ice, None if density is None else lambda _: Waves(density))
        scattering, loss = (
            each.reshape(len(each), self.energy_weights.size)[:, : self.periods.size]
            for each in rates.per_metre()
        )
        return scattering, loss

    def flags(self, ice: Ice, density: Array, path: Array) -> NDArray[np.int32]:
        """Whether each ice cell lies outside the table by enough to matter.

        ``density`` is the E(f) [cell, frequency] of its waves, which cross ``path`` [cell] metres of it.
        """
        if not self.physics.scattering:
            return np.zeros(path.size, dtype=np.int32)
        return outside_flags(
            self.table, self.periods, ice, density, self.frequency_widths, path, self.per_metre
        )
