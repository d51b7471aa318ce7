"""What ``compare`` found, in words and as a picture."""

import numpy as np
import xarray as xr
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator


def summary_of(scores: xr.Dataset) -> str:
    lines = [f"{scores.sizes['record']} records of {np.unique(scores['buoy']).size} buoys"]
    left_out = scores["left_out"].to_series().items()
    lines += [f"{count} left out: {reason}" for reason, count in left_out if count]
    names = "count", "bias", "rms_error", "correlation", "log10_error"
    row = "{:>9} {:8d} {:9.3f} {:14.3f} {:12.2f} {:15.2f}".format
    lines.append("   period  records  bias (m)  rms error (m)  correlation  error in log10")
    lines.append(row("all", *(scores[name].item() for name in names)))
    for at in np.flatnonzero(scores["count_by_period"]):
        band = "{:g}-{:g} s".format(*scores["period_bounds"].values[at])
        lines.append(row(band, *(scores[f"{name}_by_period"].values[at] for name in names)))
    if "coverage" in scores:
        lines.append(
            f"{scores['coverage'].item():.0%} of the measured heights lie within the ensemble's range"
        )
    return "\n".join(lines)


def draw_scores(figure: Figure, scores: xr.Dataset) -> str:
    """Heights over time, against each other, and their error by period; returns the scores in words."""
    figure.set_size_inches(10, 7)
    series, heights, periods = figure.subplot_mosaic("aa;bc").values()
    records = scores.drop_dims(["period", "reason"]).drop_vars(
        name for name in scores if not scores[name].dims
    )
    for number, (name, own) in enumerate(records.sortby("time").groupby("buoy")):
        times, measured, colour = own["time"].values, own["measured_height"], f"C{number % 10}"
        series.plot(times, measured, ".", times, own["model_height"], color=colour, linewidth=1)
        if "model_height_low" in own:
            low, high = own["model_height_low"], own["model_height_high"]
            series.fill_between(times, low, high, color=colour, alpha=0.15, linewidth=0)
        label = f" {name}" if number < 10 else None
        heights.loglog(measured, own["model_height"].clip(1e-4), ".", color=colour, label=label)
    title = "dots: measured; lines: forecast" + "; shaded: its 10-90% range" * ("coverage" in scores)
    series.set(title=title, ylabel="significant wave height (m)", ylim=0)
    series.xaxis.set_major_formatter(ConciseDateFormatter(series.xaxis.get_major_locator()))
    ends = [*heights.get_xlim(), *heights.get_ylim()]
    limits = min(ends), max(ends)
    heights.plot(limits, limits, color="k", linewidth=0.8)
    heights.set(xlabel="measured height (m)", ylabel="forecast height (m)", xlim=limits, ylim=limits)
    for axis in (heights.xaxis, heights.yaxis):  # the usual labels are mathematics, which is turned off
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if limits[1] < 300 * limits[0] else (1,)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
    heights.legend(fontsize="small")
    for name, label in (("log10_bias", "bias"), ("log10_error", "error")):
        periods.plot(scores["period"], scores[f"{name}_by_period"], "o-", label=label)
    periods.axhline(0, color="k", linewidth=0.8)
    periods.set(xlabel="period (s)", ylabel="log10(forecast / measured height)")
    periods.legend()
    covered = f", coverage {scores['coverage'].item():.0%}" if "coverage" in scores else ""
    errors = f"bias {scores['bias']:.2f} m, rms error {scores['rms_error']:.2f} m"
    return f"{scores.sizes['record']} records, {errors}, error in log10 {scores['log10_error']:.2f}{covered}"
