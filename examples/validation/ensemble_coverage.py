"""How many measured wave heights lie between an ensemble's low and high ones?

The inner buoy's height is predicted from the outer buoy's spectrum with the preset, under log-normal factors
on the dissipation and on that spectrum's height. The width of the first is chosen to cover 80% of three
campaigns, and is scored on the fourth, in turn.
"""

from pathlib import Path

import numpy as np
from buoy_attenuation import energy_ratios
from buoy_pairs import CAMPAIGNS, FREQUENCIES, NOISE, height, read_pairs, without_noise
from scipy.interpolate import make_interp_spline
from scipy.special import ndtri
from script import options, panels, report, save

SPREADS = {"dissipation": 1.2, "height": 0.2}  # of the logarithms, as [ensemble] has them
QUANTILES = ndtri((np.arange(40) + 0.5) / 40)  # of a normal distribution, each with the same share


def predictions(campaign, pairs, log_factors):
    """The inner buoys' heights [pair, factor] under these factors on the dissipation, without noise."""
    ice, paths = (campaign.concentration, campaign.thickness, None), np.linspace(0, pairs.path.max(), 7)
    ratios = [
        energy_ratios(
            1 / FREQUENCIES, ice, campaign.ice_before, paths, preset="forecast", dissipation_factor=each
        )
        for each in np.exp(log_factors)
    ]
    logs = make_interp_spline(paths, np.log(np.maximum(ratios, 1e-30)), k=1, axis=1)(pairs.path)
    return height(without_noise(pairs.outer) * np.exp(logs)).T


def ranges(heights, log_factors, spread):
    """The 10% and 90% heights [2, pair], with the sensor's noise, so that waves that drown in it count."""
    damped = np.exp([np.interp(spread * QUANTILES, log_factors, np.log(each)) for each in heights])
    members = np.multiply.outer(damped, np.exp(SPREADS["height"] * QUANTILES))
    return np.hypot(np.quantile(members, [0.1, 0.9], axis=(1, 2)), height(NOISE))


def main():
    parser = options(__doc__, "ensemble_coverage.png")
    parser.add_argument("folder", type=Path, help="that of the public buoy files")
    chosen = parser.parse_args()
    log_factors, spreads = np.linspace(-3, 3, 5 if chosen.quick else 13), np.arange(0.1, 1.5, 0.02)
    found = {}
    for name, campaign in CAMPAIGNS.items():
        pairs = read_pairs(chosen.folder, campaign)
        found[name] = predictions(campaign, pairs, log_factors), height(np.maximum(pairs.inner, NOISE))

    def coverage(name, spread):
        heights, measured = found[name]
        low, high = ranges(heights, log_factors, spread)
        return np.mean((measured >= low) & (measured <= high))

    table = np.array([[coverage(name, spread) for spread in spreads] for name in found])
    figure, axes = panels(1, len(found), sharex=True, sharey=True)
    report(f"{'':22} pairs  width chosen  covered, left out  covered, as shipped  high/low, median and 90%")
    shares = []
    for row, (name, (heights, measured)) in enumerate(found.items()):
        best = abs(np.delete(table, row, axis=0).mean(axis=0) - 0.8).argmin()
        low, high = ranges(heights, log_factors, SPREADS["dissipation"])
        shares.append((table[row, best], coverage(name, SPREADS["dissipation"])))
        numbers = measured.size, spreads[best], *shares[-1], *np.quantile(high / low, [0.5, 0.9])
        report("{:22} {:5d} {:13.2f} {:18.0%} {:20.0%} {:17.1f} {:7.1f}".format(name, *numbers))
        axes[row].vlines(measured, low, high, np.where((measured < low) | (measured > high), "C3", "C0"))
        axes[row].axline((0.1, 0.1), (1, 1), color="k", linewidth=0.8)
        axes[row].set(title=name, xscale="log", yscale="log", xlabel="measured height (m)")
    for name, weights in (("campaign", None), ("pair", [measured.size for _, measured in found.values()])):
        report("{:42} {:18.0%} {:20.0%}".format(f"each {name} alike", *np.average(shares, 0, weights)))
    axes[0].set_ylabel("the ensemble's range (m)")
    save(figure, chosen.output)


if __name__ == "__main__":
    main()
