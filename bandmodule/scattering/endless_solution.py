"""What a solved endless band does to a plane wave: the flux in each channel, and how water and floes move."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from bandmodule.runtime.memory import require_bytes
from bandmodule.scattering.channel_waves import ChannelWaves
from bandmodule.scattering.elevation import scattered_elevation
from bandmodule.scattering.inputs import checked_points, finite_numbers
from bandmodule.scattering.plates import Plates, Strain
from bandmodule.scattering.sweep import Sweep
from bandmodule.scattering.types import Complex, Real


def fluxes_inside(sweep: Sweep, incident: Complex, unknowns: Complex, x: Real) -> tuple[Real, Real]:
    """The flux in the open channels on lines along the band.

    Parameters
    ----------
    sweep : Sweep
    incident, unknowns : numpy.ndarray
        The argument and the result of `Sweep.unknowns`.
    x : numpy.ndarray
        The lines, m; flat.

    Returns
    -------
    forward, backward : numpy.ndarray
        [line, channel, column]: of the incident wave together with the floes whose centres lie before the
        line, and of the floes beyond it.
    """
    floes = sweep.multipoles
    require_bytes(64.0 * x.size * incident.size, f"the spectrum at {x.size:,} distances", "Ask for fewer")
    waves, centres = ChannelWaves(sweep.lattice, 1.0, int(floes.highest.max())), np.zeros(len(floes.x))
    forward = waves.scattered(floes, unknowns, 1, x, centres)
    forward += waves.phases(x, np.zeros(len(x)))[..., None] * incident
    # A floe whose centre lies on the line counts as beyond it.
    backward = waves.scattered(floes, unknowns, -1, np.nextafter(x, -np.inf), centres)
    return np.abs(forward) ** 2, np.abs(backward) ** 2


class EndlessSolution:
    """An endless band solved for one plane wave, as `EndlessBand.solve` returns it.

    Attributes
    ----------
    angles : ndarray
        The directions of the open channels, rad anticlockwise from +x. They ascend within (-π/2, π/2), and
        one is the incident wave's.
    transmitted, reflected : ndarray
        The share of the incident flux that leaves at each angle, and at π minus it. Together they sum to
        one. The unscattered wave is included.
    """

    def __init__(self, sweep: Sweep, plates: Plates, channel: int) -> None:
        self._sweep, self._plates, self._channel = sweep, plates, channel
        sines, cosines = sweep.lattice.channels()
        self.angles = np.arctan2(sines, cosines.real)
        self.transmitted = np.abs(sweep.channels.transmission[0, :, channel]) ** 2
        self.reflected = np.abs(sweep.channels.reflection[0, :, channel]) ** 2
        self._incident = (np.arange(len(sines)) == channel)[:, None].astype(complex)

    def __repr__(self) -> str:
        return f"<EndlessSolution: {len(self._plates.radius)} floes, {len(self.angles)} open channels>"

    def spectrum(self, x: ArrayLike) -> tuple[Real, Real]:
        """The directional spectrum at any distance into the band, as the flux in each open channel.

        The waves that travel towards +x are the incident one and those from the floes whose centres lie
        before x. Those that travel back come from the other floes. The first call of this method or of
        `elevation` takes as long as the solve, and up to twice that in a very wide band.

        Parameters
        ----------
        x : float or array_like
            m, in the floes' coordinates. It may lie outside the band.

        Returns
        -------
        forward, backward : numpy.ndarray
            Shares of the incident flux that travel at each of ``angles``, and at π minus it. They have the
            shape of ``x`` and a last axis for the channel. Divide by cos(angles) for energy.
        """
        lines = finite_numbers("x", x)
        forward, backward = fluxes_inside(self._sweep, self._incident, self._unknowns, lines.ravel())
        shape = *lines.shape, len(self.angles)
        return forward.reshape(shape), backward.reshape(shape)

    def elevation(self, x: ArrayLike, y: ArrayLike) -> Complex:
        """The complex elevation of the open water round the floes, for an incident wave of unit amplitude.

        The surface is the real part of this times exp(-iωt), and the incident wave has zero phase at the
        origin. As in the solve, the vertical modes that decay away from a floe's edge are left out.

        Parameters
        ----------
        x, y : float or array_like
            The points, m. They are broadcast together, and may lie anywhere.

        Returns
        -------
        numpy.ndarray
            The incident and the scattered waves together; NaN on a floe.
        """
        return self._surface(*checked_points(x, y, 128), self._plates.radius)

    def deflection(self, x: ArrayLike, y: ArrayLike) -> Complex:
        """The complex upward displacement of the floes, for the same wave as `elevation`.

        Parameters
        ----------
        x, y : float or array_like
            As for `elevation`.

        Returns
        -------
        numpy.ndarray
            Heave, pitch and bending together; NaN on open water.
        """
        return self._response(x, y)[0]

    def strain(self, x: ArrayLike, y: ArrayLike) -> Strain:
        """The strain in the floes' upper surface, for the same wave as `elevation`.

        Parameters
        ----------
        x, y : float or array_like
            As for `elevation`.

        Returns
        -------
        Strain
            The complex components ``xx``, ``yy`` and ``xy``, and the ``largest`` stretching, per metre of the
            wave's amplitude; NaN on open water.
        """
        return self._response(x, y)[1]

    def _response(self, x: ArrayLike, y: ArrayLike) -> tuple[Complex, Strain]:
        points, sweep = checked_points(x, y, 320), self._sweep
        unknowns = self._unit_wave[:, 0]
        return self._plates.response(sweep.multipoles, unknowns, self._surface, *points, sweep.lattice)

    def _surface(self, x: Real, y: Real, radius: Real) -> Complex:
        if not x.size:
            return np.empty(x.shape, complex)
        waves = ChannelWaves(self._sweep.lattice, 1.0, 0)
        incident = np.exp(1j * (waves.kx[self._channel] * x + waves.ky[self._channel] * y))
        scattered = scattered_elevation(self._sweep, radius, self._unit_wave, x.ravel(), y.ravel())
        return incident + scattered.reshape(x.shape)

    @property
    def _unit_wave(self) -> Complex:
        """The unknowns for a wave of unit amplitude, where `_unknowns` are for unit flux."""
        return self._unknowns / ChannelWaves(self._sweep.lattice, 1.0, 0).root_weights[self._channel]

    @cached_property
    def _unknowns(self) -> Complex:
        return self._sweep.unknowns(self._incident)
