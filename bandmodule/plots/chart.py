"""A forecast as one chart for a navigator: the waves in the ice, the ice edge, and the broken zone."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import BoundaryNorm, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from bandmodule.cells.geometry import Floats, offsets
from bandmodule.fields import Flag
from bandmodule.physics.ice import ICE_EDGE, ICE_FREE
from bandmodule.plots.maps import frame_pole, paint, when
from bandmodule.plots.views import View, map_views

_HEIGHTS = [0, 0.1, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8]  # m
_COLOURS = ListedColormap(
    ["white", *colormaps["YlOrRd"](np.linspace(0.03, 0.8, len(_HEIGHTS) - 2))]
).with_extremes(over="#800026")
_SEA, _LAND, _UNKNOWN = "#cfe3f2", "#cdc6b4", "#dddddd"
_BROKEN = 0.25  # a cell is hatched from this broken fraction
_HALO: dict[str, Any] = {"path_effects": [withStroke(linewidth=3, foreground="white", alpha=0.7)]}
_EDGE: dict[str, Any] = {"color": "#08519c", "linewidth": 1.6}
_CHANCES: dict[float, dict[str, Any]] = {
    0.1: {"color": "#6a1b9a", "linewidth": 1.3, "linestyle": "dashed"},
    0.9: {"color": "#6a1b9a", "linewidth": 1.3},
}


def _outline(panel: Axes, view: View, values: Floats, level: float, **style: Any) -> None:
    """The line on which the values pass a level. Where they are NaN there is none."""
    values, halo = np.where(view.shown, values, np.nan), _HALO if style["linewidth"] > 1 else {}
    if view.corners is None or not ((values < level).any() and (values >= level).any()):
        return
    if values.ndim == 2:
        plural = {f"{name}s": each for name, each in style.items()}
        if min(values.shape) > 1:
            panel.contour(*view.centres, np.ma.masked_invalid(values), [level], **plural).set(**halo)
        return
    start = np.round(view.corners[0] + 1j * view.corners[1], 6)
    sides = np.sort(np.stack([start, np.roll(start, -1, axis=1)], axis=-1))
    under, over = (
        {tuple(side) for side in sides[chosen].reshape(-1, 2)} for chosen in (values < level, values >= level)
    )
    panel.add_collection(
        LineCollection([[(end.real, end.imag) for end in side] for side in under & over], **style, **halo)
    )


def _hatch(panel: Axes, view: View, fraction: Floats) -> None:
    fraction = np.where(view.shown, np.nan_to_num(fraction), 0)
    if view.corners is None or not (fraction >= _BROKEN).any():
        return
    if fraction.ndim == 2 and min(fraction.shape) > 1:
        panel.contourf(*view.centres, fraction, [_BROKEN, 2], colors="none", hatches=["////"])
    elif fraction.ndim == 1:
        faces = np.stack(view.corners, axis=-1)[fraction >= _BROKEN]
        panel.add_collection(PolyCollection(list(faces), facecolors="none", linewidths=0, hatch="////"))


def _degrees(value: float, ways: str) -> str:
    return f"{abs(value):g}°" + ("" if value % 180 == 0 else ways[int(value < 0)])


def _graticule(panel: Axes, middle: tuple[float, float], lon: Floats, lat: Floats) -> None:
    """Meridians and parallels, labelled where they leave the frame."""
    (left, right), (bottom, top) = panel.get_xlim(), panel.get_ylim()
    lon = middle[0] + (lon - middle[0] + 180) % 360 - 180
    meridians = MaxNLocator(8, steps=[1, 2, 3, 5, 10]).tick_values(np.nanmin(lon), np.nanmax(lon))
    meridians = list(range(-180, 180, 30)) if np.ptp(meridians) > 200 else meridians
    parallels = MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(np.nanmin(lat), np.nanmax(lat))
    across = np.linspace(
        max(2 * parallels[0] - parallels[-1], -89), min(2 * parallels[-1] - parallels[0], 89), 600
    )
    along = middle[0] + np.linspace(-1, 1, 1500) * min(2 * np.ptp(meridians), 180)
    lines = [(value + 0 * across, across, _degrees((value + 180) % 360 - 180, "EW")) for value in meridians]
    lines += [(along, value + 0 * along, _degrees(value, "NS")) for value in parallels if abs(value) < 90]
    labelled: list[complex] = []
    for longitudes, latitudes, label in lines:
        way = offsets(np.array(middle[0]), np.array(middle[1]), longitudes, latitudes, True) / 1e3
        panel.plot(way.real, way.imag, color="0.35", linewidth=0.3)
        inside = way[(way.real > left) & (way.real < right) & (way.imag > bottom) & (way.imag < top)]
        at = inside[0 if label[-1] in "NS" or middle[1] > 0 else -1] if inside.size > 10 else None
        if at is not None and all(abs(at - other) > (right - left) / 25 for other in labelled):
            labelled.append(at)
            sides = {
                "ha": "left" if at.real < (left + right) / 2 else "right",
                "va": "bottom" if at.imag < (bottom + top) / 2 else "top",
            }
            panel.text(at.real, at.imag, label, fontsize="x-small", color="0.2", **sides)  # type: ignore[arg-type]
    panel.set(xlim=(left, right), ylim=(bottom, top), xticks=[], yticks=[])


def _frame_ice(panel: Axes, view: View, ice: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Draw the frame round the ice, with some sea beyond it; returns the cells within."""
    x, y = view.centres
    if ice.sum() > 1:
        margin = 0.15 * max(np.ptp(x[ice]), np.ptp(y[ice]))
        for values, (low, high), frame in (
            (x, panel.get_xlim(), panel.set_xlim),
            (y, panel.get_ylim(), panel.set_ylim),
        ):
            frame(max(low, values[ice].min() - margin), min(high, values[ice].max() + margin))
    (left, right), (bottom, top) = panel.get_xlim(), panel.get_ylim()
    return np.asarray(view.shown & (x >= left) & (x <= right) & (y >= bottom) & (y <= top))


def _draw(panel: Axes, record: xr.Dataset, view: View) -> Any:
    height, cover = (record[name].values for name in ("significant_height", "concentration"))
    land = record["flags"].fillna(0).values.astype(int) & Flag.LAND > 0
    kinds = np.where(view.shown, np.select([land, np.isnan(height)], [1, 2], 0), np.nan)
    paint(panel, view, kinds, cmap=ListedColormap([_SEA, _LAND, _UNKNOWN]), norm=Normalize(-0.5, 2.5))
    cover = np.where(land, np.nan, cover)
    in_ice = np.where(view.shown & (cover >= ICE_FREE), height, np.nan)
    painted = paint(panel, view, in_ice, cmap=_COLOURS, norm=BoundaryNorm(_HEIGHTS, _COLOURS.N))
    _outline(panel, view, 1.0 * land, 0.5, color="0.25", linewidth=0.6)
    _outline(panel, view, cover, ICE_EDGE, **_EDGE)
    if "broken_fraction" in record:
        _hatch(panel, view, record["broken_fraction"].values)
    for level, style in _CHANCES.items() if "breakup_probability" in record else ():
        _outline(panel, view, record["breakup_probability"].values, level, **style)
    if view.pole:
        frame_pole(panel, view)
    elif view.middle:
        within = _frame_ice(panel, view, np.isfinite(in_ice))
        places = (record[name].broadcast_like(record["flags"]).values[within] for name in ("lon", "lat"))
        _graticule(panel, view.middle, *places)
        panel.set_facecolor(_UNKNOWN)
    else:
        panel.set(xlabel=view.labels[0], ylabel=view.labels[1])
    if view.to_scale and 0.2 < panel.get_data_ratio() < 5:
        panel.set_aspect(1)
    return painted


def draw_chart(figure: Figure, record: xr.Dataset) -> str:
    """Of one record of a run; returns its valid time in words."""
    views = map_views(record, record["significant_height"].dims)
    panels = figure.subplots(1, len(views), squeeze=False)[0]
    painted = [_draw(panel, record, view) for panel, view in zip(panels, views, strict=True)][-1]
    shape = panels[0].get_data_ratio() if panels[0].get_aspect() == 1 else 0.6
    width = min(9.0 / len(views) ** 0.5, 8.0 / shape)
    figure.set_size_inches(max(width * len(views) + 1.3, 7.5), width * shape + 1.5)
    bar = panels[-1].inset_axes((1.02, 0.05, 0.03, 0.9))
    figure.colorbar(
        painted,
        cax=bar,
        extend="max",
        ticks=_HEIGHTS,
        format="%g",
        label="significant wave height in the ice (m)",
    )
    key = [Patch(color=_SEA, label="open water"), Patch(color=_LAND, label="land")]
    key.append(Patch(color=_UNKNOWN, label="no forecast"))
    lines: list[Any] = [Line2D([], [], label=f"ice edge ({ICE_EDGE:.0%})", **_EDGE)]
    if "broken_fraction" in record:
        lines.append(Patch(facecolor="white", hatch="////", label="broken ice"))
    for level, style in _CHANCES.items() if "breakup_probability" in record else ():
        lines.append(Line2D([], [], label=f"{level:.0%} chance of broken ice", **style))
    figure.legend(handles=key + lines, loc="outside lower center", ncols=4)
    return f"valid {when(record)[:16]} UTC" if when(record) else ""
