"""The picture of a table, or of the output of ``apply`` or ``run``."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib
import xarray as xr
from matplotlib.figure import Figure
from PIL import Image

from bandmodule.errors import InputError
from bandmodule.plots.chart import draw_chart
from bandmodule.plots.maps import MAPPED, draw_maps
from bandmodule.plots.scores import draw_scores
from bandmodule.plots.spectra import draw_spectra
from bandmodule.plots.table import draw_kernel_file
from bandmodule.runtime.files import PathLike, check_writable, replacing
from bandmodule.runtime.netcdf import open_netcdf
from bandmodule.runtime.progress import progress

_STYLE = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
    "legend.frameon": False,
    "hatch.linewidth": 0.45,
    "hatch.color": "0.2",
}
_MOST_FRAMES = 250  # of an animation; a longer run gives every second record, or third
Region = Sequence[float] | None  # west, east, south and north, in degrees
SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def _not_ours(path: Path) -> InputError:
    return InputError(
        f"{path} is not a table, nor the output of apply, run or compare; to draw a file of ice, waves or "
        "spectra, use bandmodule info FILE -o PICTURE.png"
    )


def _draw_output(
    figure: Figure, output: xr.Dataset, path: Path, time: int | None, fields: bool, region: Region
) -> str:
    """Draw what ``apply`` or ``run`` wrote; returns the words that say which part of it."""
    count = output.sizes.get("time", 1)
    if count == 0:
        raise InputError(f"{path} holds no times")
    if time is not None and not -count <= time < count:
        raise InputError(f"--time must be from 0 to {count - 1} for {path}, not {time}")
    record = output.isel(time=-1 if time is None else time, missing_dims="ignore")
    is_run = {"significant_height", "concentration", "flags"} <= set(record) and "site" not in record.dims
    if is_run and not fields and record["flags"].ndim in (1, 2) and record["flags"].size:
        # Every record has the frame of the last, so that an animation stands still.
        return draw_chart(figure, record, output.isel(time=-1, missing_dims="ignore"), region)
    if region:
        raise InputError("--region is for the chart of a run's maps")
    if all(name in output and f"hs_{name}" in output for name in ("incoming", "transmitted", "reflected")):
        return draw_spectra(figure, output, time)
    if "height_ratio" in output:
        return draw_scores(figure, output.load())
    if set(MAPPED) & set(output):
        return draw_maps(figure, record)
    raise _not_ours(path)


@contextmanager
def new_picture(picture: PathLike, files: Sequence[Path]) -> Iterator[tuple[Figure, list[str]]]:
    """A figure of some ``files``, for a ``with`` statement, and a list to which to add words for its title.

    It is saved in the format that the name ``picture`` ends in.
    """
    suffix = Path(picture).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"the name of the picture {picture} must end in one of {', '.join(SUFFIXES)}")
    check_writable(picture, tuple(files))
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        figure, titles = Figure(layout="constrained"), [files[0].name.encode(errors="replace").decode()]
        yield figure, titles
        figure.suptitle(", ".join(filter(None, titles)))
        with replacing(picture) as temporary:  # the layout alone lets labels stray from maps drawn to scale
            figure.savefig(temporary, format=suffix[1:], dpi=100, bbox_inches="tight", pad_inches=0.12)


def _animate(path: Path, picture: Path, time: int | None, fields: bool, region: Region) -> None:
    with open_netcdf(path) as file:
        count = len(file.dimensions["time"]) if {"time", "significant_height"} <= set(file.variables) else 0
    if not count or time is not None:
        remedy = "leave out --time" if count else f"{path} cannot be one"
        raise InputError(f"an animation is of all the times of a run, so {remedy}")
    check_writable(picture, (path,))
    frames: list[Image.Image] = []
    times = range(0, count, -(-count // _MOST_FRAMES))
    with TemporaryDirectory() as folder, progress(len(times), "plot", "frames") as advance:
        for record in times:
            draw(path, frame := Path(folder, "frame.png"), record, fields, region)
            with Image.open(frame) as image:
                page = Image.new("RGB", frames[0].size if frames else image.size, "white")
                page.paste(image, (0, page.height - image.height))
                frames.append(page.quantize())
            advance()
    with replacing(picture) as temporary:
        frames[0].save(temporary, "GIF", save_all=True, append_images=frames[1:], duration=400, loop=0)


def draw(
    path: PathLike, picture: PathLike, time: int | None = None, fields: bool = False, region: Region = None
) -> None:
    """Draw a file, at the record ``time`` if it has times, in the format that the picture's name ends in.

    A run is drawn as a chart, or as maps of its ``fields``. A GIF animates it.
    """
    path = Path(path)
    if Path(picture).suffix.lower() == ".gif":
        _animate(path, Path(picture), time, fields, region)
        return
    with new_picture(picture, [path]) as (figure, titles), open_netcdf(path) as file:
        if {"reflection", "reflection_free"} & set(file.variables):
            titles.append(draw_kernel_file(figure, path))
            return
        try:
            output = xr.open_dataset(xr.backends.NetCDF4DataStore(file), cache=False, decode_timedelta=False)
        except ValueError as error:
            raise _not_ours(path) from error
        titles.append(_draw_output(figure, output, path, time, fields, region))
