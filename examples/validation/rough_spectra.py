"""The conjecture of Montiel, Squire and Bennetts, that a rougher spectrum needs a longer row of floes.

The sparse rows of their figure 3 meet 6 s beams with random ripples. It takes under a minute on one core.
"""

import argparse

import numpy as np

import bandmodule as bm

CHI = np.linspace(-np.pi / 2, np.pi / 2, 721)


def rippled(ripples, seed):
    """The paper's beam times exp(s/4), where s is random with unit variance and up to so many crests."""
    phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, ripples)

    def beam(tau):
        waves = np.cos(2 * np.outer(tau, np.arange(1, ripples + 1)) + phases)
        return np.cos(tau) * np.exp(waves.sum(axis=1) * np.sqrt(2 / max(ripples, 1)) / 4)

    return beam


def spectra(beams, floes, shift, realisations):
    """|A^T|² [beam, direction], averaged over rows whose floes are moved by up to ``shift`` metres."""
    total = 0
    for seed in range(realisations):
        row = bm.floe_row(seed, floes=floes, radius=75.0, thickness=1.5, x_spread=shift, y_spread=shift)
        solution = row.solve(6.0)
        total += np.abs([solution.amplitudes(CHI, beam)[1] for beam in beams]) ** 2
    return total / realisations


def differences(ripples, lengths, shift=0.0, realisations=1, draws=3):
    """How each row differs from the last, [row, ripples]: in E^T, and in the spectrum as a share of E^T."""
    beams = [rippled(count, seed) for count in ripples for seed in range(draws)]
    *short, long = (spectra(beams, floes, shift, realisations) for floes in lengths)
    change = np.array(short) - long
    energy, spectrum = np.abs(np.trapezoid(change, CHI)), np.abs(change).sum(axis=2) / long.sum(axis=1)
    return (each.reshape(len(short), len(ripples), draws).mean(axis=2) for each in (energy, spectrum))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="shorter rows, and fewer")
    quick = parser.parse_args().quick
    ripples, lengths, count = ([0, 40], [3, 15], 1) if quick else ([0, 10, 40, 160], [3, 7, 15, 31, 101], 8)
    for name, rows in {"regular": (0.0, 1), "random": (50.0, count)}.items():
        print(f"{name} rows of {lengths[:-1]} floes, against {lengths[-1]}")
        energy, spectrum = differences(ripples, lengths, *rows)
        for each, in_energy, in_spectrum in zip(ripples, energy.T, spectrum.T, strict=True):
            print(f"{each:4} ripples: E^T differs by {in_energy.round(3)}, spectra by {in_spectrum.round(3)}")


if __name__ == "__main__":
    main()
