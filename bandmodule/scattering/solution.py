"""What a solved finite band does to waves: far fields, kernels, a beam's energies, and motion near the floes.

With f the far field and L the largest x of a floe's centre, the kernels of the paper's equation 13 are

    R(χ, τ) = f(π - χ, τ) / π,        T(χ, τ) = exp(i k L cos χ) f(χ, τ) / π,

and a beam A leaves as A^R = ∫ R A dτ and A^T = ∫ T A dτ + exp(i k L cos χ) A (its equation 12).
The energies are E^R = ∫ |A^R|² dχ and E^T = ∫ |A^T|² dχ (its equation 14).
"""

import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.runtime.memory import require_bytes
from bandmodule.scattering.beam import Beam, half_circle, resolve, sample
from bandmodule.scattering.convolution import Convolution
from bandmodule.scattering.elevation import scattered_by_finite_band
from bandmodule.scattering.inputs import checked_points, finite_numbers
from bandmodule.scattering.linear import Factors, Series
from bandmodule.scattering.multipoles import Multipoles, batches
from bandmodule.scattering.plates import Plates, Strain
from bandmodule.scattering.types import Complex, Real

_BATCH = 1 << 21  # values in a block of forcings


def _angles(name: str, values: ArrayLike, *, forward: bool = False) -> Real:
    angles = np.atleast_1d(finite_numbers(name, values))
    if angles.ndim > 1:
        raise InputError(f"{name} must be an angle or a list of angles, not of shape {angles.shape}")
    if forward and (np.abs(angles) > np.pi / 2 + 1e-3).any():
        message = f"{name} reaches {np.abs(angles).max():.4g}, but should be in radians between -π/2 and π/2"
        warnings.warn(message, BandmoduleWarning, stacklevel=3)
    return angles


def _point(focus: ArrayLike) -> Real:
    point = finite_numbers("focus", focus)
    if point.shape != (2,):
        raise InputError(f"focus must be one point, (x, y), not {focus!r:.60}")
    return point


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A band solved at one period, as `Band.solve` returns it.

    Angles are in radians, anticlockwise from +x, and give the direction of travel. A single angle counts
    as a list of one.
    """

    _multipoles: Multipoles
    _solver: Factors | Series | Convolution
    _plates: Plates

    def __repr__(self) -> str:
        return f"<Solution: {len(self._multipoles.x)} floes, {len(self._multipoles.scale)} unknowns>"

    def far_field(self, outgoing: ArrayLike, incoming: ArrayLike) -> Complex:
        """The complex far field f[outgoing, incoming].

        A unit plane wave with zero phase at the origin scatters f sqrt(2/(πkr)) exp(i(kr - π/4)).

        Parameters
        ----------
        outgoing, incoming : float or array_like
            Directions of travel of the scattered and of the incident wave, rad.

        Returns
        -------
        numpy.ndarray
            Complex f[outgoing, incoming], without unit.
        """
        outgoing, incoming = _angles("outgoing", outgoing), _angles("incoming", incoming)
        multipoles, scale = self._multipoles, self._multipoles.scale[:, None]
        shape = len(outgoing), len(incoming)
        require_bytes(32 * shape[0] * shape[1], f"a far field of shape {shape}", "Ask for fewer angles")
        field = np.empty(shape, complex)
        for columns in batches(len(incoming), len(scale), _BATCH):
            sent = scale * self._solver.solve(scale * multipoles.plane_waves(incoming[columns]))
            for rows in batches(len(outgoing), len(scale), _BATCH):
                field[rows, columns] = multipoles.plane_waves(outgoing[rows]).conj().T @ sent
        return field

    def reflection_kernel(self, chi: ArrayLike, tau: ArrayLike) -> Complex:
        """The paper's R[chi, tau], from a wave along (cos τ, sin τ) to one along (-cos χ, sin χ).

        Parameters
        ----------
        chi, tau : float or array_like
            The angles of the reflected and of the incident wave, rad, between -π/2 and π/2.

        Returns
        -------
        numpy.ndarray
            Complex R[chi, tau], 1/rad. Both phases are taken at the origin.
        """
        chi, tau = _angles("chi", chi, forward=True), _angles("tau", tau, forward=True)
        return self.far_field(np.pi - chi, tau) / np.pi

    def transmission_kernel(self, chi: ArrayLike, tau: ArrayLike) -> Complex:
        """The paper's T[chi, tau], from a wave along (cos τ, sin τ) to one along (cos χ, sin χ).

        Parameters
        ----------
        chi, tau : float or array_like
            The angles of the transmitted and of the incident wave, rad, between -π/2 and π/2.

        Returns
        -------
        numpy.ndarray
            Complex T[chi, tau], 1/rad, without the unscattered wave. The outgoing phase is taken at (L, 0),
            where L is the largest x of a floe's centre.
        """
        chi, tau = _angles("chi", chi, forward=True), _angles("tau", tau, forward=True)
        field = self.far_field(chi, tau)
        field *= self._exit_phase(chi)[:, None] / np.pi
        return field

    def energies(self, beam: Beam | None = None, focus: ArrayLike = (0.0, 0.0)) -> tuple[float, float]:
        """The reflected and the transmitted share of a coherent beam's energy.

        Each is integrated on its own, so that their sum, 1, is a check.

        Parameters
        ----------
        beam : callable, optional
            The amplitude A(τ), real or complex, for an array of directions between -π/2 and π/2: the
            square root of the directional spectrum. It is normalised here. The default is the paper's,
            cos τ, whose energy goes as cos² τ.
        focus : (float, float)
            The point (m) at which the beam's waves have the phase of A.

        Returns
        -------
        reflected, transmitted : float
            E^R and E^T, as shares of the beam's energy.
        """
        arriving, unknowns, _ = self._solve_beam(beam, _point(focus))
        return self._energies(arriving, unknowns)

    def _energies(self, arriving: Complex, unknowns: Complex) -> tuple[float, float]:
        multipoles = self._multipoles
        extent = np.hypot(np.ptp(multipoles.x), np.ptp(multipoles.y))
        chi, weights = half_circle(multipoles.k * extent + 2 * multipoles.highest.max())
        reflected, forward = (
            weights @ np.abs(multipoles.far_field(angles, unknowns) / np.pi) ** 2
            for angles in (np.pi - chi, chi)
        )
        # ∫ conj(A) f dχ, the interference with the unscattered beam, is this product exactly.
        shadow = 2 / np.pi * np.vdot(arriving, multipoles.scale * unknowns).real
        return float(reflected), float(1 + shadow + forward)

    def amplitudes(
        self, chi: ArrayLike, beam: Beam | None = None, focus: ArrayLike = (0.0, 0.0)
    ) -> tuple[Complex, Complex]:
        """The paper's complex spectra A^R(χ) and A^T(χ) of a beam of unit energy.

        Parameters
        ----------
        chi : float or array_like
            The angles of the leaving waves, rad, between -π/2 and π/2.
        beam, focus
            As for `energies`, which are the integrals of the squared moduli of these spectra.

        Returns
        -------
        reflected, transmitted : numpy.ndarray
            Complex, over ``chi``, in rad^-1/2. The second includes the unscattered beam.
        """
        chi, point = _angles("chi", chi, forward=True), _point(focus)
        return self._amplitudes(chi, beam, point, *self._solve_beam(beam, point)[1:])

    def _amplitudes(
        self, chi: Real, beam: Beam | None, point: Real, unknowns: Complex, norm: float
    ) -> tuple[Complex, Complex]:
        reflected, forward = (
            self._multipoles.far_field(angles, unknowns) / np.pi for angles in (np.pi - chi, chi)
        )
        unscattered = sample(beam, chi.clip(-np.pi / 2, np.pi / 2)) / norm * self._focus_phase(chi, point)
        return reflected, self._exit_phase(chi) * (forward + unscattered)

    def elevation(self, x: ArrayLike, y: ArrayLike, direction: float = 0.0) -> Complex:
        """The complex elevation of the open water round the floes, for a plane wave of unit amplitude.

        The surface is the real part of this times exp(-iωt), and the incident wave has zero phase at the
        origin. As in the solve, the vertical modes that decay away from a floe's edge are left out.

        Parameters
        ----------
        x, y : float or array_like
            The points, m. They are broadcast together, and may lie anywhere.
        direction : float
            In which the wave travels, rad.

        Returns
        -------
        numpy.ndarray
            The incident and the scattered waves together; NaN on a floe.
        """
        points = checked_points(x, y, 128)
        return self._surface(*self._solve_wave(direction), *points, self._plates.radius)

    def deflection(self, x: ArrayLike, y: ArrayLike, direction: float = 0.0) -> Complex:
        """The complex upward displacement of the floes, for a plane wave of unit amplitude.

        Parameters
        ----------
        x, y, direction
            As for `elevation`.

        Returns
        -------
        numpy.ndarray
            Heave, pitch and bending together; NaN on open water.
        """
        return self._response(x, y, direction)[0]

    def strain(self, x: ArrayLike, y: ArrayLike, direction: float = 0.0) -> Strain:
        """The strain in the floes' upper surface, for a plane wave of unit amplitude.

        Parameters
        ----------
        x, y, direction
            As for `elevation`.

        Returns
        -------
        Strain
            The complex components ``xx``, ``yy`` and ``xy``, and the ``largest`` stretching, per metre of the
            wave's amplitude; NaN on open water.
        """
        return self._response(x, y, direction)[1]

    def _response(self, x: ArrayLike, y: ArrayLike, direction: float) -> tuple[Complex, Strain]:
        points, (angle, unknowns) = checked_points(x, y, 320), self._solve_wave(direction)
        surface = partial(self._surface, angle, unknowns)
        return self._plates.response(self._multipoles, unknowns, surface, *points)

    def _solve_wave(self, direction: float) -> tuple[float, Complex]:
        """The checked direction of a plane wave, and the unknowns that answer it."""
        angle, multipoles = finite_numbers("direction", direction), self._multipoles
        if angle.ndim or abs(angle) > 2 * np.pi:
            raise InputError(f"direction must be one angle in radians, within ±2π, not {direction!r:.60}")
        forcing = multipoles.scale[:, None] * multipoles.plane_waves(angle[None])
        return float(angle), self._solver.solve(forcing)[:, 0]

    def _surface(self, angle: float, unknowns: Complex, x: Real, y: Real, radius: Real) -> Complex:
        incident = np.exp(1j * self._multipoles.k * (x * np.cos(angle) + y * np.sin(angle)))
        scattered = scattered_by_finite_band(self._multipoles, radius, unknowns, x.ravel(), y.ravel())
        return incident + scattered.reshape(x.shape)

    def _solve_beam(self, beam: Beam | None, focus: Real) -> tuple[Complex, Complex, float]:
        """The unscaled forcing by a normalised beam, the unknowns that answer it, and the beam's norm."""
        multipoles = self._multipoles
        farthest = np.hypot(multipoles.x - focus[0], multipoles.y - focus[1]).max()
        tau, weighted, norm = resolve(beam, multipoles.k * farthest + multipoles.highest.max() + 1)
        arriving = multipoles.beam_forcing(tau, weighted * self._focus_phase(tau, focus))
        return arriving, self._solver.solve((multipoles.scale * arriving)[:, None])[:, 0], norm

    def _focus_phase(self, angles: Real, focus: Real) -> Complex:
        return np.exp(-1j * self._multipoles.k * (focus[0] * np.cos(angles) + focus[1] * np.sin(angles)))

    def _exit_phase(self, chi: Real) -> Complex:
        return np.exp(1j * self._multipoles.k * self._multipoles.x.max() * np.cos(chi))


def energies_and_spectra(solution: Solution, chi: ArrayLike, beam: Beam | None, focus: ArrayLike) -> Real:
    """What an ensemble averages, from a single solve for the beam.

    Parameters
    ----------
    solution : Solution
    chi, beam, focus
        As for `Solution.amplitudes`.

    Returns
    -------
    numpy.ndarray
        E^R and E^T, then |A^R|² and |A^T|² over ``chi``.
    """
    chi, point = _angles("chi", chi, forward=True), _point(focus)
    arriving, unknowns, norm = solution._solve_beam(beam, point)
    amplitudes = solution._amplitudes(chi, beam, point, unknowns, norm) if chi.size else ()
    return np.append(solution._energies(arriving, unknowns), np.abs(amplitudes) ** 2)
