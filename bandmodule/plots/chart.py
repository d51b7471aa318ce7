"""A forecast as one chart for a navigator: the waves in the ice, the ice edge, and the broken zone."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from bandmodule.cells.geometry import Floats
from bandmodule.fields import Flag
from bandmodule.physics.ice import ICE_EDGE, ICE_FREE
from bandmodule.plots.maps import frame_pole, when
from bandmodule.plots.views import View, map_views

Style = dict[str, Any]

_HEIGHTS = [0, 0.1, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6]  # m; the least of each colour
_COLOURS = [
    "#ffffff",
    "#f3f8dc",
    "#dcefb4",
    "#fff08a",
    "#ffd05e",
    "#ffa94d",
    "#fb7d45",
    "#e8503f",
    "#c22b4e",
    "#8d1f6b",
]
_WATER, _TRACES, _LAND, _UNKNOWN = "#b7d7ee", "#dcebf7", "#b9b29f", "#e9e9e9"
_INK = "#27506f"  # of the arrows
_HALO: Style = {"path_effects": [withStroke(linewidth=2.8, foreground="white", alpha=0.8)]}
_EDGE: Style = {"color": "#0b4a9e", "linewidth": 1.8}
_BROKEN: Style = {"color": "black", "linewidth": 1.3, "linestyle": "dashed"}
_MOSTLY = 0.5  # the broken fraction within that line
_CHANCES = {0.1: ("..", "10-50%"), 0.5: ("//", "50-90%"), 0.9: ("xx", "over 90%")}  # by the least of each
_ARROWS = 9  # across the chart
_NAUTICAL_MILE = 1.852  # km


class _Layers:
    """Draws fields one over another: as smooth areas on rows and columns, and otherwise cell by cell."""

    def __init__(self, panel: Axes, view: View, shape: tuple[int, ...]) -> None:
        self._panel, self._shown, self._order = panel, np.broadcast_to(view.shown, shape), 0.0
        self._smooth, self._faces = len(shape) == 2 and min(shape) > 1, None
        on_axes = len(shape) == 2 and view.centres[0].ndim == 1
        x, y = np.meshgrid(*view.centres) if on_axes else view.centres
        self.centres = x + 1j * y
        if view.corners is not None:
            x, y = np.meshgrid(*view.corners) if on_axes else view.corners
            self._faces = at = x + 1j * y
            if len(shape) == 2:
                self._faces = np.stack([at[:-1, :-1], at[:-1, 1:], at[1:, 1:], at[1:, :-1]], axis=-1)
        if self._smooth:  # a ring of points on the grid's rim, so that areas reach it
            rim = (
                np.pad(self.centres, 1, "reflect", reflect_type="odd") + np.pad(self.centres, 1, "edge")
            ) / 2
            self._points = rim.real, rim.imag

    def _on_top(self) -> float:
        self._order += 0.01
        return self._order

    def _continued(self, values: Floats) -> Any:
        """Each gap takes the nearest value, so that the next layer's outline leaves no blank beside it."""
        nearest = distance_transform_edt(np.isnan(values), return_distances=False, return_indices=True)
        return np.ma.array(np.pad(values[tuple(nearest)], 1, "edge"), mask=np.pad(~self._shown, 1, "edge"))

    def fill(self, values: Floats, least: Sequence[float], colours: Any, hatches: Any = None) -> None:
        """Give a colour and a hatching to the values from each of the ``least`` to the next."""
        if not (values[self._shown] >= least[0]).any():
            return
        levels = np.append(np.subtract(least, 1e-6), 1e9)
        if self._smooth:
            style = {"colors": colours, "hatches": hatches or [None], "zorder": self._on_top()}
            self._panel.contourf(*self._points, self._continued(values), levels, **style)
            return
        for number, colour in enumerate(colours):
            cells = self._shown & (values >= levels[number]) & (values < levels[number + 1])
            style = {"facecolors": colour, "hatch": hatches and hatches[number], "linewidths": 0}
            style["zorder"] = self._on_top()
            if self._faces is None:
                self._panel.scatter(self.centres[cells].real, self.centres[cells].imag, 80, **style)
            else:
                corners: Any = np.stack([self._faces[cells].real, self._faces[cells].imag], axis=-1)
                self._panel.add_collection(
                    PolyCollection(corners, antialiased=bool(hatches), rasterized=True, **style)
                )

    def cover(self, cells: NDArray[np.bool_], colour: str) -> None:
        self.fill(cells.astype(float), [0.5], [colour])

    def outline(self, values: Floats, level: float, style: Style) -> None:
        """The line on which the values pass a level."""
        under, over = self._shown & (values < level), self._shown & (values >= level)
        if self._faces is None or not (under.any() and over.any()):
            return
        style = {f"{name}s": each for name, each in style.items()} | {"zorder": self._on_top()}
        if self._smooth:
            self._panel.contour(*self._points, self._continued(values), [level], **style)
            return
        start = np.round(self._faces, 6)
        sides = np.sort(np.stack([start, np.roll(start, -1, axis=-1)], axis=-1))
        one, other = ({tuple(side) for side in sides[cells].reshape(-1, 2)} for cells in (under, over))
        lines = [[(end.real, end.imag) for end in side] for side in one & other]
        self._panel.add_collection(LineCollection(lines, **style))

    def extent(self, cells: NDArray[np.bool_] | bool = True) -> Floats:
        """The left, right, bottom and top of some cells."""
        at = (self.centres if self._faces is None else self._faces)[self._shown & cells]
        return np.array([at.real.min(), at.real.max(), at.imag.min(), at.imag.max()])

    def in_frame(self) -> NDArray[np.bool_]:
        (left, right), (bottom, top), at = self._panel.get_xlim(), self._panel.get_ylim(), self.centres
        return self._shown & (at.real >= left) & (at.real <= right) & (at.imag >= bottom) & (at.imag <= top)


def _degrees(value: float, ways: str) -> str:
    whole, minutes = divmod(round(abs(value) * 60), 60)
    return f"{whole}°" + f"{minutes:02}′" * bool(minutes) + ways[int(value < 0)] * bool(value % 180)


def _round_values(values: Floats) -> Floats:
    """Round degrees or minutes, some six of which span the values, and more beyond them."""
    steps = np.array([1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1200, 1800]) / 60
    step = steps[min(np.searchsorted(steps, np.ptp(values) / 7), steps.size - 1)]
    return step * np.arange(values.min() // step - 8, values.max() // step + 9)


def _graticule(panel: Axes, view: View, lon: Floats, lat: Floats) -> None:
    """Meridians and parallels through these places, labelled where they cross the frame."""
    assert view.middle
    (left, right), (bottom, top), middle = panel.get_xlim(), panel.get_ylim(), view.middle[0]
    meridians = _round_values(middle + (lon - middle + 180) % 360 - 180)
    meridians, parallels = meridians[abs(meridians - middle - 1e-6) < 180], _round_values(lat)
    across = np.linspace(max(parallels[0], -88), min(parallels[-1], 88), 4000)
    along = np.linspace(meridians[0], meridians[0] + min(np.ptp(meridians) * 1.2, 360), 4000)
    lines = [(0, view.placed(each, across), _degrees((each + 180) % 360 - 180, "EW")) for each in meridians]
    lines += [(1, view.placed(along, each), _degrees(each, "NS")) for each in parallels if abs(each) < 90]
    ticks: tuple[dict[float, str], ...] = {}, {}
    for axis, way, label in lines:
        inside = (way.real > left) & (way.real < right) & (way.imag > bottom) & (way.imag < top)
        panel.plot(way.real, np.where(inside, way.imag, np.nan), color="0.3", linewidth=0.3)
        on, off, side, room = (
            (way.imag, way.real, left, top - bottom) if axis else (way.real, way.imag, bottom, right - left)
        )
        crossings = on[1:][np.diff(inside) & np.diff(off > side)]
        if crossings.size and all(abs(crossings[0] - other) > room / 18 for other in ticks[axis]):
            ticks[axis][crossings[0]] = label
        elif axis and inside.sum() > 100 and not crossings.size:
            at = way[inside][inside.sum() // 3]
            panel.text(at.real, at.imag, label, fontsize="small", ha="center", va="center", **_HALO)
    panel.set_xticks(list(ticks[0]), ticks[0].values())
    panel.set_yticks(list(ticks[1]), ticks[1].values())
    miles = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, (right - left) / _NAUTICAL_MILE)[1]
    ends, height = (
        right - 0.04 * (right - left) - np.array([0, miles * _NAUTICAL_MILE]),
        bottom + 0.035 * (top - bottom),
    )
    panel.plot(ends, [height] * 2, "k|-", linewidth=1.5)
    panel.annotate(
        f"{miles:g} nautical miles",
        (ends.mean(), height),
        (0, 5),
        textcoords="offset points",
        ha="center",
        **_HALO,
    )


def _seas(panel: Axes, view: View, record: xr.Dataset, at: Any, water: NDArray[np.bool_]) -> bool:
    """Arrows with the height of the waves, spread evenly over this open ``water``, if they can be drawn."""
    if not water.any() or not (view.middle or view.pole) or "mean_direction" not in record:
        return False
    names = "lon", "lat", "mean_direction", "significant_height"
    lon, lat, coming, height = (_on_cells(record, name)[water] for name in names)
    east, north = -0.01 * np.sin(np.radians(coming)), -0.01 * np.cos(np.radians(coming))
    way = view.placed(lon + east / np.cos(np.radians(lat)), lat + north) - view.placed(lon, lat)
    (left, right), (bottom, top), at = panel.get_xlim(), panel.get_ylim(), at[water]
    step = max(right - left, top - bottom) / _ARROWS
    for x in np.arange(left + step / 2, right - step / 4, step):
        for y in np.arange(bottom + step, top - step / 4, step):
            cell = abs(at - complex(x, y)).argmin()
            if abs(at[cell] - complex(x, y)) < step / 5 and height[cell] >= 0.05:
                place, ahead = (at[cell].real, at[cell].imag), way[cell] / abs(way[cell])
                arrow = {"arrowstyle": "-|>", "color": _INK, "shrinkA": 0, "linewidth": 0.8}
                words: Style = {"ha": "center", "va": "center", "color": _INK, "fontsize": "small"}
                behind = -27 * ahead.real, -27 * ahead.imag
                panel.annotate(
                    f"{height[cell]:.1f}",
                    place,
                    behind,
                    textcoords="offset points",
                    arrowprops=arrow,
                    **words,
                )
    return True


def _on_cells(record: xr.Dataset, name: str) -> Floats:
    return np.asarray(record[name].variable.set_dims(record["flags"].sizes).values, dtype=float)


def _frame(panel: Axes, view: View, layers: _Layers, ice: NDArray[np.bool_]) -> None:
    """Round the region that was asked for, or else the ice and some sea beyond it."""
    limits = whole = layers.extent()
    if view.frame:
        limits = np.array(view.frame)
    elif view.middle and (ice & view.shown).sum() > 1:
        tight, outwards = layers.extent(ice), np.array([-1, 1, -1, 1])
        margin = 0.15 * np.diff(tight)[::2].max()
        limits = outwards * np.minimum(outwards * tight + margin, outwards * whole)
    slack = np.repeat(np.diff(limits)[::2] == 0, 2) * [-1, 1, -1, 1]  # points in a line
    panel.set(xlim=(limits + slack)[:2], ylim=(limits + slack)[2:], autoscale_on=False)
    if view.middle or (view.to_scale and 0.2 < panel.get_data_ratio() < 5):
        panel.set_aspect(1)


def _draw(panel: Axes, view: View, record: xr.Dataset, framed: xr.Dataset) -> list[Any]:
    """Returns the entries of the key."""
    height, layers = _on_cells(record, "significant_height"), _Layers(panel, view, record["flags"].shape)
    land = np.nan_to_num(_on_cells(record, "flags")).astype(int) & Flag.LAND > 0
    unknown = ~land & np.isnan(height)
    cover = np.where(land | unknown, np.nan, _on_cells(record, "concentration"))
    _frame(panel, view, layers, _on_cells(framed, "concentration") >= ICE_EDGE)

    layers.fill(np.where(land, np.nan, height), _HEIGHTS, _COLOURS)
    key: list[Any] = [Line2D([], [], label=f"ice edge ({ICE_EDGE:.0%} cover)", **_EDGE)]
    if "broken_fraction" in record:
        broken = _on_cells(record, "broken_fraction")
        if "breakup_probability" in record:
            hatches, words = zip(*_CHANCES.values(), strict=True)
            layers.fill(_on_cells(record, "breakup_probability"), list(_CHANCES), ["none"] * 3, hatches)
            labels = [f"{each} chance of broken ice" for each in words]
        else:
            hatches, labels = ("//",), ["broken ice"]
            layers.fill(broken, [_MOSTLY], ["none"], hatches)
        layers.outline(broken, _MOSTLY, _BROKEN)
        key.append(Line2D([], [], label="limit of broken ice", **_BROKEN))
        key += [
            Patch(facecolor="white", hatch=hatch, label=label)
            for hatch, label in zip(hatches, labels, strict=True)
        ]
    layers.fill(-cover, [2e-6 - ICE_EDGE, 2e-6 - ICE_FREE], [_TRACES, _WATER])
    layers.outline(cover, ICE_EDGE, _EDGE)
    layers.cover(unknown, _UNKNOWN)
    layers.cover(land, _LAND)
    layers.outline(1.0 * land, 0.5, {"color": "0.2", "linewidth": 0.7})

    within = layers.in_frame()
    on_mesh = land.ndim == 1 and view.corners is not None  # which has no cells of land
    panel.set_facecolor(_LAND if on_mesh else _UNKNOWN)
    if view.pole:
        panel.add_patch(Circle((0, 0), view.reach, color=panel.get_facecolor(), zorder=0))
        frame_pole(panel, view)
    elif view.middle and within.any():
        _graticule(panel, view, *(_on_cells(record, name)[within] for name in ("lon", "lat")))
    else:
        panel.set(xlabel=view.labels[0], ylabel=view.labels[1])
    areas = {
        "open water": _WATER,
        f"under {ICE_EDGE:.0%} of ice": _TRACES,
        "land, or beyond the mesh" if on_mesh else "land, as the model has it": _LAND,
        "no forecast": _UNKNOWN,
    }
    key += [Patch(color=colour, label=label) for label, colour in areas.items()]
    within &= abs(layers.centres) < (0.9 * view.reach or np.inf)
    if _seas(panel, view, record, layers.centres, within & (cover < ICE_FREE)):
        key.append(
            Line2D([], [], color=_INK, marker=">", linewidth=0.8, label="open sea, with its height (m)")
        )
    return key


def _broken_zone(record: xr.Dataset) -> str:
    area, width = (float(record.get(name, np.nan)) for name in ("broken_area", "broken_width"))
    if not area > 0:
        return "no ice is broken" * (area == 0)
    area, width = (float(f"{each:.2g}") for each in (area / 1e6, width / 1e3))
    return f"{area:,.10g} km² of the grid's ice is broken" + f", in a zone {width:,g} km wide on average" * (
        width > 0
    )


def draw_chart(
    figure: Figure, record: xr.Dataset, framed: xr.Dataset, region: Sequence[float] | None = None
) -> str:
    """One record of a run, in the frame that suits the record ``framed``; returns words for its title."""
    views = map_views(framed, record["flags"].dims, region)
    panels = figure.subplots(1, len(views), squeeze=False)[0]
    key = max(
        (_draw(panel, view, record, framed) for panel, view in zip(panels, views, strict=True)), key=len
    )
    shape = panels[0].get_data_ratio() if panels[0].get_aspect() == 1 else 0.6
    width = min(8.5 / len(views) ** 0.5, 7.5 / shape)
    figure.set_size_inches(max(width * len(views) + 1.5, 8), width * shape + 1.9)
    colours = ListedColormap(_COLOURS[:-1]).with_extremes(over=_COLOURS[-1])
    figure.colorbar(
        ScalarMappable(BoundaryNorm(_HEIGHTS, colours.N), colours),
        cax=panels[-1].inset_axes((1.02, 0.05, 0.03, 0.9)),
        extend="max",
        ticks=_HEIGHTS,
        format="%g",
        label="significant wave height in the ice (m)",
    )
    figure.legend(
        handles=key,
        loc="outside lower center",
        ncols=3 if len(key) < 10 else 4,
        handleheight=1.5,
        handlelength=2.6,
    )
    valid = f"valid {when(record)[:16]} UTC" if when(record) else ""
    return "\n".join(filter(None, [valid, _broken_zone(record)]))
