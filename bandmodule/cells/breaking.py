"""Broken ice in a model's fields, for floe sizes in any of their three forms.

A cell is whole ice of which a *fraction* is broken into pieces. A model that remembers keeps those three from
step to step, for as long as the host leaves the floe sizes as the last step did.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandmodule.physics.breakup import Profile, break_floes, smallest_piece
from bandmodule.physics.floe_sizes import broken_shares, class_centres, largest_of_mean, mean_of_largest
from bandmodule.physics.ice import ICE_FREE, Ice
from bandmodule.physics.medium import Medium
from bandmodule.runtime.compiling import Array
from bandmodule.runtime.partition import Cells

_FREEZING = 0.795  # broken ice heals from a cover of 0.8; packing may store a little less
_HEALED = 1e-3  # a smaller broken fraction is none


def _merged(fraction: Array, piece: Array, broken: Array, diameter: Array) -> tuple[Array, Array]:
    """The broken fraction and the pieces' size, once waves have ``broken`` a share to this ``diameter``."""
    smaller = np.minimum(piece, diameter)
    with np.errstate(invalid="ignore", divide="ignore"):
        mixed = smaller + (diameter - smaller) * np.maximum(1 - fraction / broken, 0)
    return np.maximum(fraction, broken), np.where(broken > fraction / 2, mixed, piece)


class Breaker:
    """Fills the outputs of break-up. If it ``lowers``, it also writes the new floe sizes to the inputs."""

    def __init__(
        self, medium: Medium, fields: Mapping[str, NDArray[Any]], remembers: bool, lowers: bool
    ) -> None:
        self._medium, self._fields, self._remembers, self._lowers = medium, fields, remembers, lowers
        self._edges, self._is_mean = medium.form.diameter_edges, medium.form.floe_diameter_is == "mean"
        self._given, self._left = (
            (fields["area_shares"], fields["broken_area_shares"])
            if self._edges
            else (fields["floe_diameter"], fields["broken_diameter"])
        )
        self._fraction, self._whole = fields["broken_fraction"], np.full_like(self._given, np.nan)
        # The pieces' diameter; and that of the last step's waves, with the share that they broke.
        self._piece, self._last_piece, self._last_share = (
            np.full_like(self._fraction, each) for each in (np.inf, np.inf, 1)
        )
        self.unbroken: Array | None = None  # the size from which a forcing starts all ice, if it does
        self._next: tuple[Array, ...] = ()

    @property
    def memory(self) -> dict[str, NDArray[Any]]:
        """What a restart needs beside the fields."""
        kept = {
            "whole_size": self._whole,
            "piece_diameter": self._piece,
            "surviving_diameter": self._last_piece,
            "breaking_share": self._last_share,
        }
        return kept if self._remembers else {}

    def _largest(self, sizes: Array) -> Array:
        return largest_of_mean(self._medium.table, sizes) if self._is_mean else sizes

    def _one_size(self, whole: Array, fraction: Array, piece: Array) -> Array:
        """In the host's terms."""
        return np.where(
            fraction > 0.5, mean_of_largest(self._medium.table, piece) if self._is_mean else piece, whole
        )

    def _unhealed(self, ice: Ice, seconds: float) -> Array:
        return np.where(
            ice.concentration >= _FREEZING,
            np.exp(-seconds / max(self._medium.physics.healing_time, 1e-9)),
            1.0,
        )

    def _recall_diameter(self, ice: Ice, seconds: float, last: Array) -> Ice:
        given, whole, fraction, piece = (
            each.astype(float) for each in (self._given, self._whole, self._fraction, self._piece)
        )
        size, changed = self._largest(given), ~(np.abs(given - self._left) <= 1e-6 * given) | np.isnan(whole)
        if self.unbroken is not None:  # a restart of an older release has only the sizes
            old = np.isnan(whole) & (given < self.unbroken * (1 - 1e-6))
            whole[old], fraction[old], piece[old] = self.unbroken, 1, size[old]
        # A host that carries the pieces about changes them a little. One that heals them makes them much
        # larger.
        carried = changed & (fraction > 0.5) & (size <= 2 * piece) & (given < whole)
        piece[carried], whole[changed & ~carried] = size[carried], given[changed & ~carried]
        size = self._largest(whole)
        fraction[
            np.where(fraction > 0.5, changed & ~carried, ice.concentration < ICE_FREE) | ~(piece < size)
        ] = 0
        fraction *= self._unhealed(ice, seconds)
        fraction[fraction < _HEALED], piece[fraction < _HEALED] = 0, np.inf
        self._next = whole, fraction, piece, self._one_size(whole, fraction, piece)
        fraction, piece = _merged(fraction, piece, last * (self._last_piece < size), self._last_piece)
        icy, mostly, lesser = ice.concentration > 0, fraction > 0.5, np.minimum(fraction, 1 - fraction)
        ice = replace(ice, floe_diameter=np.where(icy, np.where(mostly, piece, size).clip(0), 0))
        if not (self._medium.physics.partial_breakup or self._medium.physics.healing_time < np.inf):
            return ice
        return replace(ice, other_diameter=np.where(mostly, size, piece), other_share=lesser * icy)

    def _recall_classes(self, ice: Ice, seconds: float, last: Array, edges: tuple[float, ...]) -> Ice:
        given, whole, fraction, piece = (
            each.astype(float) for each in (self._given, self._whole, self._fraction, self._piece)
        )
        changed = ~(np.abs(given - self._left) <= 1e-6 * given).all(axis=1) | np.isnan(whole[:, 0])
        start = (
            given
            if self.unbroken is None or not self.unbroken.ndim
            else np.where(np.isnan(whole), self.unbroken, given)
        )
        # While the waves go on, the whole ice is remembered through the host's changes.
        whole[changed] = np.where((last > 0)[:, None], np.fmax(whole, start), start)[changed]
        fraction[changed] = 0
        if (
            cells := np.flatnonzero(((kept := self._unhealed(ice, seconds)) < 1) & (ice.concentration > 0))
        ).size:
            aim = whole[cells] * (given[cells].sum(axis=1) / whole[cells].sum(axis=1))[:, None]
            given[cells] += (1 - kept[cells, None]) * (aim - given[cells])
            fraction *= kept
        fraction[fraction < _HEALED], piece[fraction < _HEALED] = 0, np.inf
        self._next = whole, fraction, piece, given
        cells = np.flatnonzero((ice.concentration > 0) & ((last > 0) | (kept < 1)))
        assert ice.size_shares is not None
        shares, diameter, least = (
            ice.size_shares.copy(),
            ice.floe_diameter.copy(),
            smallest_piece(self._medium, ice.take(cells)),
        )
        sizes = broken_shares(
            np.maximum(given[cells], 0), edges, self._last_piece[cells], least, last[cells], whole[cells]
        )
        shares[cells] = sizes / sizes.sum(axis=1, keepdims=True)
        diameter[cells] = largest_of_mean(
            self._medium.table, (shares[cells] * class_centres(edges)).sum(axis=1)
        )
        return replace(ice, floe_diameter=diameter, size_shares=shares)

    @np.errstate(invalid="ignore", over="ignore")  # fill values
    def as_left(self, ice: Ice, seconds: float) -> Ice:
        """The ice of a step this long: healed, and then as the waves of the last step would leave it."""
        if not self._remembers:
            return ice
        last = np.where(self._last_piece < np.inf, self._last_share, 0.0)
        return (
            self._recall_classes(ice, seconds, last, self._edges)
            if self._edges
            else self._recall_diameter(ice, seconds, last)
        )

    @np.errstate(over="ignore")
    def begin(self) -> None:
        """Start a step with nothing more broken."""
        fields, state = self._fields, (self._whole, self._fraction, self._piece, self._left)
        fields["significant_strain"][:] = fields["breaking_wavelength"][:] = 0
        if self._edges:
            fields["broken_diameter"][:] = 0
        for array, values in zip(state, self._next or (self._given, 0, np.inf, self._given), strict=True):
            array[:] = values
        self._last_piece[:] = np.inf
        if self._lowers:
            self._given[:] = self._left

    def apply(self, cells: Cells, ice: Ice, density: Array, profile: Profile | None = None) -> None:
        """Break the ``ice`` of these cells with waves whose E(f) is ``density``."""
        fields, medium, edges = self._fields, self._medium, self._edges
        found = break_floes(medium, ice, density, profile if medium.physics.partial_breakup else None)
        fields["significant_strain"][cells], fields["breaking_wavelength"][cells] = found[:2]
        self._last_share[cells], self._last_piece[cells], whole = (
            found.fraction,
            found.diameter,
            self._whole[cells].astype(float),
        )
        size = np.where(whole > 0, class_centres(edges), 0).max(axis=1) if edges else self._largest(whole)
        fraction, piece = _merged(
            self._fraction[cells],
            self._piece[cells],
            found.fraction * (found.diameter < size),
            found.diameter,
        )
        self._fraction[cells], self._piece[cells] = fraction, piece
        if edges:
            now, least = np.flatnonzero(found.fraction), smallest_piece(medium, ice)
            before, known = np.maximum(self._left[cells[now]], 0), whole[now] if self._remembers else None
            self._left[cells[now]] = broken_shares(
                before, edges, piece[now], least[now], fraction[now], known
            )
            highest = np.where(self._left[cells] > 0, edges[1:], 0).max(axis=1)
            shows = (fraction > 0.5) & ((fraction < 1) | (found.fraction > 0))
            fields["broken_diameter"][cells] = np.minimum(highest, np.where(shows, piece, np.inf))
        else:
            self._left[cells] = np.fmin(self._left[cells], self._one_size(whole, fraction, piece))
        if self._lowers:
            self._given[cells] = self._left[cells]
