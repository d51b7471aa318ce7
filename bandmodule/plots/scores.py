"""What ``compare`` found, in words and as a picture."""

import numpy as np
import xarray as xr
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure


def summary_of(scores: xr.Dataset) -> str:
    lines = [f"{scores.sizes['record']} records of {np.unique(scores['buoy']).size} buoys"]
    lines += [
        f"{count} left out: {reason}" for reason, count in scores["left_out"].to_series().items() if count
    ]
    names, row = (
        ("count", "bias", "rms_error", "correlation", "log10_error"),
        "{:>9} {:8d} {:9.3f} {:14.3f} {:12.2f} {:15.2f}",
    )
    lines += [
        "   period  records  bias (m)  rms error (m)  correlation  error in log10",
        row.format("all", *(scores[name].item() for name in names)),
    ]
    for at in np.flatnonzero(scores["count_by_period"]):
        band = "{:g}-{:g} s".format(*scores["period_bounds"].values[at])
        lines.append(row.format(band, *(scores[f"{name}_by_period"].values[at] for name in names)))
    if "coverage" in scores:
        lines.append(
            f"{scores['coverage'].item():.0%} of the measured heights lie between the ensemble's low and "
            "high ones"
        )
    return "\n".join(lines)


def draw_scores(figure: Figure, scores: xr.Dataset) -> str:
    """Heights over time, against each other, and their error by period; returns the scores in words."""
    panels = figure.subplot_mosaic([["time", "time"], ["heights", "periods"]])
    figure.set_size_inches(10, 7)
    series, heights, periods = panels["time"], panels["heights"], panels["periods"]
    for number, (name, own) in enumerate(
        scores[[name for name in scores if scores[name].dims == ("record",)]].groupby("buoy")
    ):
        own, colour = own.sortby("time"), f"C{number % 10}"
        series.plot(own["time"], own["measured_height"], ".", color=colour)
        series.plot(own["time"], own["model_height"], color=colour, linewidth=1)
        if "model_height_low" in own:
            series.fill_between(
                own["time"].values,
                own["model_height_low"],
                own["model_height_high"],
                color=colour,
                alpha=0.15,
                linewidth=0,
            )
        heights.loglog(
            own["measured_height"],
            own["model_height"].clip(1e-4),
            ".",
            color=colour,
            label=f" {name}" if number < 10 else None,
        )
    series.set(
        title="dots: measured; lines: forecast" + "; shaded: its 10-90% range" * ("coverage" in scores),
        ylabel="significant wave height (m)",
        ylim=0,
    )
    series.xaxis.set_major_formatter(ConciseDateFormatter(series.xaxis.get_major_locator()))
    heights.axline((1, 1), (2, 2), color="k", linewidth=0.8)
    heights.set(xlabel="measured height (m)", ylabel="forecast height (m)")
    heights.legend(fontsize="small")
    for name, label in (("log10_bias", "mean"), ("log10_error", "mean size")):
        periods.plot(scores["period"], scores[f"{name}_by_period"], "o-", label=label)
    periods.axhline(0, color="k", linewidth=0.8)
    periods.set(xlabel="period (s)", ylabel="log10(forecast / measured height)")
    periods.legend()
    covered = f", coverage {scores['coverage'].item():.0%}" if "coverage" in scores else ""
    errors = f"bias {scores['bias']:.2f} m, rms error {scores['rms_error']:.2f} m"
    return f"{scores.sizes['record']} records, {errors}, error in log10 {scores['log10_error']:.2f}{covered}"
