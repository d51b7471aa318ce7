"""Maps of fields on any grid or mesh."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from numpy.typing import NDArray

from bandmodule.errors import InputError
from bandmodule.fields import Flag
from bandmodule.physics.ice import ICE_EDGE
from bandmodule.plots.views import View, from_pole, plain_view, polar_views


class Style(NamedTuple):
    """How a field is drawn."""

    label: str
    colours: str
    top: float = 0.0  # of the colour scale; zero to take it from the values


# The output of ``run``, in order of preference.
MAPPED = {
    "significant_height": Style("significant wave height (m)", "viridis"),
    "directional_spread": Style("directional spread (°)", "plasma"),
    "stress_x": Style("wave stress on the ice (Pa)", "YlOrRd"),
    "broken_diameter": Style("largest floes after break-up (m)", "magma", 300.0),
    "concentration": Style("ice concentration", "YlGnBu_r", 1.0),
    "mean_period": Style("mean period (s)", "viridis"),
}
_KEY = f"grey: land; white: no value; blue line: ice concentration of {ICE_EDGE}"


def when(record: xr.Dataset) -> str:
    """The time of a record, in words."""
    if "time" not in record.coords:
        return ""
    value = record["time"].values[()]
    return str(value)[:19].replace("T", " ") if record["time"].dtype.kind in "MO" else f"time {value:g}"


def paint(panel: Axes, view: View, values: NDArray[Any], **style: Any) -> Any:
    style["rasterized"] = True
    if view.corners is None:
        return panel.scatter(*view.centres, c=values, s=25, **style)
    if values.ndim == 2:
        return panel.pcolormesh(*view.corners, values, **style)
    polygons = list(np.stack(view.corners, axis=-1))
    faces = PolyCollection(polygons, array=values, antialiased=False, lw=0, **style)
    panel.add_collection(faces)
    panel.margins(0)
    panel.autoscale_view()
    return faces


def frame_pole(panel: Axes, view: View) -> None:
    """Cut a polar view to its circle, and draw the parallels and four meridians."""
    rim = panel.add_patch(Circle((0, 0), view.reach, fill=False, linewidth=0.8, zorder=3))
    for drawn in panel.collections:
        drawn.set_clip_path(rim)
    thin: dict[str, Any] = {"color": "0.5", "linewidth": 0.4}
    words: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": "x-small"}
    for distance in np.arange(10, view.reach - 1, 10):
        panel.add_patch(Circle((0, 0), distance, fill=False, **thin))
        label = f"{90 - distance:.0f}°{'N' if view.pole > 0 else 'S'}"
        box = {"facecolor": "white", "alpha": 0.7, "pad": 0.5, "linewidth": 0}
        x, y = from_pole(135, view.pole * (90 - distance), view.pole)
        panel.text(float(x), float(y), label, bbox=box, **words)
    for lon, label in ((0, "0°"), (90, "90°E"), (180, "180°"), (270, "90°W")):
        x, y = from_pole(lon, view.pole * (90 - view.reach * np.array([0, 1, 1.07])), view.pole)
        panel.plot(x[:2], y[:2], **thin)
        panel.text(x[2], y[2], label, rotation=lon % 180, **words)
    limits = -1.13 * view.reach, 1.13 * view.reach
    panel.set(xlim=limits, ylim=limits, aspect=1)
    panel.set_axis_off()


def draw_map(panel: Axes, record: xr.Dataset, field: xr.DataArray, style: Style, view: View) -> None:
    """One field of a ``record``, with land in grey, no value in white, and the ice edge as a line."""
    land = np.zeros(field.shape, dtype=bool)
    if "flags" in record:
        land = record["flags"].fillna(0).values.astype(int) & Flag.LAND > 0
    hidden = land | ~np.asarray(view.shown)
    values = np.where(hidden, np.nan, field.values)
    inside = np.hypot(*view.centres) <= view.reach if view.pole else True
    known, top = values[np.isfinite(values) & (values > 0) & inside], style.top
    if not top:  # a few extreme cells must not take all the colours
        top = min(known.max(), 1.5 * np.percentile(known, 99)) if known.size else 1.0
    painted = paint(panel, view, values, cmap=colormaps[style.colours], norm=Normalize(0, top))
    if land.any():
        grey = {"cmap": ListedColormap(["0.7"]), "norm": Normalize(0, 1)}
        paint(panel, view, np.where(land & view.shown, 1.0, np.nan), **grey)
    if "concentration" in record and field.ndim == 2 and min(field.shape) > 1:
        cover = np.ma.masked_invalid(np.where(hidden, np.nan, record["concentration"].values))
        if cover.count() and cover.min() < ICE_EDGE < cover.max():
            panel.contour(*view.centres, cover, [ICE_EDGE], colors="deepskyblue", linewidths=0.9)
    panel.set(title=style.label, xlabel=view.labels[0], ylabel=view.labels[1])
    if view.pole:
        frame_pole(panel, view)
    elif view.to_scale and 0.2 < panel.get_data_ratio() < 5:
        panel.set_aspect(1)
    clipped = known.size and known.max() > 1.001 * top
    bar = panel.inset_axes((1.03, 0.1 * abs(view.pole), 0.04, 1 - 0.2 * abs(view.pole)))
    panel.figure.colorbar(painted, cax=bar, extend="max" if clipped else "neither")


def draw_fields(figure: Figure, record: xr.Dataset, fields: Sequence[tuple[xr.DataArray, Style]]) -> None:
    """A map of each of the fields of a ``record``. A grid round the world gets a row for each pole."""
    dims = fields[0][0].dims
    views = polar_views(record, dims) or [plain_view(record, dims)]
    columns = len(fields) if len(views) > 1 or len(fields) < 4 else 2
    columns = len(views) if len(fields) == 1 else columns
    rows = -(-len(fields) * len(views) // columns)
    for number, (view, (field, style)) in enumerate(((v, each) for v in views for each in fields), 1):
        panel = figure.add_subplot(rows, columns, number)
        draw_map(panel, record, field, style, view)
    shape = panel.get_data_ratio() if panel.get_aspect() == 1 else 0.75
    width = min(3.9, 5.0 / shape)  # inches, of a map
    beside, below = (0.9, 0.4) if views[0].pole else (1.7, 0.8)  # inches, for its labels and its colour bar
    figure.set_size_inches((width + beside) * columns, (width * shape + below) * rows + 0.6)
    has_edge = "concentration" in record and len(dims) == 2
    figure.supxlabel(_KEY if has_edge else _KEY.rpartition(";")[0], fontsize="small")


def draw_maps(figure: Figure, record: xr.Dataset) -> str:
    """Wave height, spread, stress and broken ice, or what else the record holds; returns its time."""
    drawable = [name for name in MAPPED if name in record and record[name].ndim in (1, 2)]
    fields = []
    for name in [name for name in drawable if record[name].size][:4]:
        field = record[name].compute()
        if name == "stress_x":
            field = field.copy(data=np.hypot(field.values, np.asarray(record.get("stress_y", 0.0))))
        elif name == "broken_diameter":
            field = field.where(record.get("concentration", field) > 0)
        elif name == "directional_spread" and "significant_height" in record:
            height = record["significant_height"].compute()
            field = field.where(height > 1e-3 * height.max())  # the spread of next to nothing misleads
        fields.append((field, MAPPED[name]))
    if not fields:
        raise InputError("the file holds no field on a grid or mesh to draw")
    draw_fields(figure, record, fields)
    return when(record)
