"""A table in memory: the medium at each node, and the other variables of its file."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandmodule.errors import InputError
from bandmodule.material import Material
from bandmodule.table.slab import transport_rate

AXES = ("period", "thickness", "floe_diameter", "concentration")
METHODS = ("multiple_scattering", "single_scattering")
# A floe whose draught is a greater share of the depth is taken to float in deeper water. Our own choice:
# the rates change ever faster as the gap closes, and real keels would already touch the bed.
DEEPEST_DRAUGHT = 0.9

_REBUILD = "`bandmodule table info TABLE.nc --config` prints its configuration"


def variable_name(name: str, surge: bool) -> str:
    """What a table's file calls a variable of held floes, or of floes that are free to surge."""
    return f"{name}_free" if surge else name


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Energy kernels of bands of floes, over period, thickness, floe diameter and concentration.

    Get one from :func:`open_table`. Only the attributes below are public; the others may change.

    Attributes
    ----------
    period, thickness, floe_diameter, concentration : numpy.ndarray
        The axes, ascending, in s, m, m and as a fraction.
    depth : float
        Of the sea in which the kernels were solved, in m.
    material : Material
        The plate and the water.
    """

    period: NDArray[np.float64]
    thickness: NDArray[np.float64]
    floe_diameter: NDArray[np.float64]
    concentration: NDArray[np.float64]
    depth: float
    material: Material
    seed: int
    configuration: str  # the TOML that rebuilds the table
    format_version: int
    kinds: tuple[bool, ...]  # the values of ``surge`` that the file has kernels for
    variables: Mapping[str, NDArray[Any]]  # all of the file's; see layout.py
    # The medium of one kind of floe, over the four axes with zero put before the concentrations:
    surge: bool
    scattering_rate: NDArray[np.float32]  # [..., scattering angle]; 1/m per unit concentration, see slab.py
    edge_odds: NDArray[np.float32]  # [..., angle]; r/(1 - r) of one edge, per concentration squared

    @property
    def angle_bins(self) -> int:
        """The number of bins from -90° to 90°."""
        return self.scattering_rate.shape[-1] - 1

    @property
    def calibrated(self) -> bool:
        """Whether the table has samples, and the correction that is fitted to them."""
        return "correction_weights" in self.variables

    @property
    def scattering_length(self) -> NDArray[np.float64]:
        """At each node, the distance (m) over which waves forget their direction."""
        return 1 / (transport_rate(self.scattering_rate[..., 1:, :].astype(float)) * self.concentration)

    def variable(self, name: str) -> NDArray[Any]:
        """One of the file's variables, for this table's kind of floe.

        Parameters
        ----------
        name : str
            The name that it has for held floes.

        Returns
        -------
        numpy.ndarray
            Read-only.
        """
        own = variable_name(name, self.surge)
        return self.variables[own if own in self.variables else name]

    def for_floes(self, surge: bool) -> "Table":
        """The same table, with the medium of held or of free floes.

        Parameters
        ----------
        surge : bool
            Whether the floes are free to surge.

        Returns
        -------
        Table

        Raises
        ------
        InputError
            If the table was built without that kind of floe.
        """
        if surge == self.surge:
            return self
        if surge in self.kinds:
            return self._other_kind
        old = f" (it has format version {self.format_version})" * (self.format_version == 1)
        has, lacks = ("held floes", "free to surge") if surge else ("floes that surge", "held")
        raise InputError(
            f"the table has only {has}{old}, and none that are {lacks}. Set surge to "
            f"{str(self.surge).lower()}, use the shipped table, or build this one again with "
            f"surge = [false, true]: {_REBUILD}"
        )

    @cached_property
    def _other_kind(self) -> "Table":
        medium = {
            name: self.variables[variable_name(name, not self.surge)]
            for name in ("scattering_rate", "edge_odds")
        }
        other = replace(self, surge=not self.surge, **medium)  # type: ignore[arg-type]
        vars(other)["_other_kind"] = self  # so that each kind exists once, and with it its kernels
        return other

    def require_equal_floes(self, purpose: str) -> None:
        """Refuse a table that has no rates of equal floes.

        Parameters
        ----------
        purpose : str
            What needs them, for the message; such as "a depth in each cell".
        """
        if self.format_version == 1:
            raise InputError(
                f"the table has format version 1, which knows one depth ({self.depth:g} m), one law of floe "
                f"sizes and one thickness in a cell, so it cannot serve {purpose}. Leave that out, use the "
                f"shipped table, or build this one again: {_REBUILD}"
            )

    def __repr__(self) -> str:
        axes = {name: getattr(self, name) for name in AXES}
        spans = (f"{name}: {axis.size} in {axis[0]:g}-{axis[-1]:g}" for name, axis in axes.items())
        return f"<Table {', '.join(spans)}; depth {self.depth:g} m>"
