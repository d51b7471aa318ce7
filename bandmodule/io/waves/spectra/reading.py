"""From what a file stores to one convention: m² s/degree, over rising Hz and coming-from degrees."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.core import indexing

from bandmodule.cells.bins import CONVENTIONS, frequency_widths, make_bins
from bandmodule.cells.sea_states import ISOTROPIC_SPREAD
from bandmodule.errors import InputError, suggestion
from bandmodule.fields import DENSITY_UNITS, USUAL_SPREAD
from bandmodule.io.cf import attributes
from bandmodule.io.waves.axes import WIDTH_ATTRIBUTES, hertz, own_widths, standard_axes
from bandmodule.io.waves.spectra.directions import NoDirections, on_full_circle, turned, with_directions
from bandmodule.io.waves.spectra.formats import FORMATS, open_source
from bandmodule.io.waves.spectra.stored import PER_HERTZ, PER_RADIAN, Stored
from bandmodule.keys import FINITE, POSITIVE, Keys, key
from bandmodule.runtime.files import PathLike, as_path
from bandmodule.runtime.memory import require_bytes
from bandmodule.settings import choose
from bandmodule.units import density_decoder, factor, linear_units


@dataclass(frozen=True)
class OpenedSpectra:
    """An open file of spectra."""

    efth: xr.DataArray  # [..., freq, dir]; only what is indexed is ever read
    detected: str  # for the user: a line on the format, convention and units, then one for each assumption


@dataclass
class _OnDemand(xr.backends.BackendArray):
    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[list[slice]], NDArray[Any]]  # whole spectra, for a slice of each other dimension

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._get)

    def _get(self, key: tuple[Any, ...]) -> NDArray[Any]:
        cells = key[:-2]
        block = self.read([at if isinstance(at, slice) else slice(at, at + 1) for at in cells])
        return block[(*(slice(None) if isinstance(at, slice) else 0 for at in cells), *key[-2:])]


@contextmanager
def _naming_the_file(path: Path, described: str) -> Iterator[None]:
    """Errors name the file. A library's own error tells a user nothing, so it is only kept as the cause."""
    try:
        with np.errstate(invalid="ignore", over="ignore", divide="ignore"):  # such values end as missing
            yield
    except InputError as error:
        if str(path) in str(error):
            raise
        raise InputError(f"{path}: {error}") from error.__cause__
    except (MemoryError, Warning):
        raise
    except Exception as error:
        cause = "it is cut short, or is not laid out as that format is"
        cause = error.strerror if isinstance(error, OSError) and error.strerror else cause
        raise InputError(f"cannot read {path} as {described}: {cause}") from error


def _settled(stored: Stored, convention: str | None, units: str | None, path: Path) -> Stored:
    """With the user's convention and units. One refusal names all that is still unknown."""
    given = {"convention": convention, "units": units}
    remarks = [remark for remark in stored.remarks if not given.get(remark.split()[0])]
    remarks += [f"{key} as given" for key, value in given.items() if value]
    north, lacking = stored.north, []
    if north is not None and np.isnan(north.values).all():
        north = None
        if not convention:
            raise InputError(
                f"{path} measures its directions from a rotated pole, and does not say where that is; have "
                "the model write true directions (in WAVEWATCH III, UNROT = T), or take them as true by "
                f"giving --convention {stored.convention}"
            )
    convention, units = convention or stored.convention, units or stored.units
    if not convention:
        lacking.append(
            f"does not say which way its directions point; give --convention: {', '.join(CONVENTIONS)}"
        )
    if "dir" in stored.coordinates and not factor(linear_units(units), DENSITY_UNITS):
        said = f"has densities in {units!r}, which is not" if units else "does not give its units of"
        lacking.append(
            f"{said} variance per frequency and angle; give --units {PER_RADIAN!r} or {DENSITY_UNITS!r}"
        )
    if lacking:
        raise InputError(f"{path} {'. It also '.join(lacking)}")
    convention = choose("the direction convention", convention, CONVENTIONS)
    return replace(stored, convention=convention, units=units, north=north, remarks=tuple(remarks))


def _in_standard_units(stored: Stored) -> Stored:
    """Over Hz, in m² s/degree, or in m² s for frequency spectra."""
    axes, linear, scale = stored.coordinates, linear_units(stored.units), 1.0
    target = DENSITY_UNITS if "dir" in axes else PER_HERTZ
    frequencies = hertz(axes["freq"])
    if target == PER_HERTZ and factor(linear, DENSITY_UNITS) == 1:
        target = DENSITY_UNITS  # the label is left from before they were summed over directions
    elif target == PER_HERTZ and factor(linear, PER_RADIAN) == 1 and (frequencies < axes["freq"]).any():
        target, scale = PER_RADIAN, 2 * math.pi  # per angular frequency
    decode = density_decoder(stored.units, target, "the density (--units overrides it)")
    widths, notes = own_widths(axes), stored.notes
    axes = axes.drop_vars("freq_width", errors="ignore").assign_coords(freq=frequencies)
    if widths is not None and not np.allclose(widths, frequency_widths(frequencies), rtol=2e-3):
        axes = axes.assign_coords(freq_width=("freq", widths))
        notes += ("frequency bins: the file's own widths",)
    return replace(stored, coordinates=axes, read=lambda at: scale * decode(stored.read(at)), notes=notes)


def _labelled(stored: Stored, path: Path, described: str) -> xr.DataArray:
    """Spectra in standard units as an array that reads them when it is indexed."""
    given = stored.coordinates
    bins = make_bins(given["freq"].values, given["dir"].values, stored.convention)
    axes, rows, columns = standard_axes(bins)

    def read(slices: list[slice]) -> NDArray[Any]:
        region = dict(zip(stored.sizes, slices, strict=True))
        with _naming_the_file(path, described):
            block = stored.read(region).take(rows, axis=-2).take(columns, axis=-1)
            if stored.north is not None:
                block = turned(block, stored.north.set_dims(stored.sizes).isel(region).values)
            return block.astype(stored.dtype, copy=False)

    coordinates = dict(given.drop_dims(["freq", "dir"]).variables)
    for name in {"lon", "lat"} & set(coordinates):
        coordinates[name].attrs = attributes(str(name))
    coordinates |= {key: xr.Variable(key, axis, attributes(key)) for key, axis in axes.items()}
    if "freq_width" in given:
        coordinates["freq_width"] = xr.Variable("freq", given["freq_width"].values[rows], WIDTH_ATTRIBUTES)
    shape = (*stored.sizes.values(), rows.size, columns.size)
    data = indexing.LazilyIndexedArray(_OnDemand(shape, np.dtype(stored.dtype), read))
    spectra = xr.Variable((*stored.sizes, *axes), data, attributes("efth"))
    return xr.Dataset({"efth": spectra}, coordinates).efth


def _of_one_site(efth: xr.DataArray, site: str) -> xr.DataArray:
    """The spectra of the site or buoy that has this name or, failing that, this number."""
    known: list[str] = []
    for labels in (efth[name] for name in ("site_name", "site") if name in efth.coords):
        names = np.ravel(labels.values).astype(str)
        if (at := np.flatnonzero(names == site)).size:
            one = efth.isel(dict.fromkeys(labels.dims, at))
            return one.swap_dims(record="time") if "record" in one.dims else one
        known += dict.fromkeys(names[:10_000].tolist())
    raise InputError(f"it has no site {site!r}. {suggestion(site, known[:30]) if known else ''}".strip())


@dataclass(frozen=True, eq=False)
class SpectraOptions(Keys):
    """What a user may settle about a file of spectra. In [forcing], each key begins with ``spectra_``."""

    format: str | None = key(None, "In place of the format that is detected.", choices=FORMATS)
    convention: str | None = key(None, "Of the stored directions.", choices=CONVENTIONS)
    units: str | None = key(None, "Of the stored densities, as 'm2 s rad-1' or 'log10(m2/Hz/deg)'.")
    variable: str | None = key(None, "Which of a NetCDF file's spectra to read.")
    site: str | int | None = key(None, "Take only the site or buoy of this name or number.")
    direction: float | None = key(
        None,
        "For spectra with no directions: the degrees from north that the waves come from.",
        between=FINITE,
    )
    spread: float | None = key(
        None, "The spread about it, in degrees; 30 by default.", between=(POSITIVE[0], ISOTROPIC_SPREAD)
    )


@contextmanager
def open_spectra(path: PathLike, any_direction: bool = False, **keys: Any) -> Iterator[OpenedSpectra]:
    """Open a file of spectra, for a ``with`` statement. The ``keys`` are those of `SpectraOptions`.

    The spectra are in m² s/degree, over rising ``freq`` (Hz) and coming-from ``dir`` (degrees). If the file
    has its own widths for the frequency bins, they are the coordinate ``freq_width``. With ``any_direction``,
    spectra that have none are given one, for a caller who will sum over them.
    """
    path, options = Path(path), SpectraOptions(**keys)
    direction, spread, site = options.direction, options.spread, options.site
    with ExitStack() as stack:
        with _naming_the_file(path, "spectra"):
            source, found = open_source(path, options.format, options.variable, stack)
        with _naming_the_file(path, found.description):
            stored = found.read(source)
            if 0 in (*stored.sizes.values(), stored.coordinates.sizes["freq"]):
                raise InputError(f"{path} holds no spectra: one of its dimensions is empty")
            stored = _in_standard_units(_settled(stored, options.convention, options.units, path))
            if "dir" not in stored.coordinates:
                stored = with_directions(
                    stored, (direction or 0.0) if any_direction else direction, spread or USUAL_SPREAD, path
                )
            elif direction is not None or spread is not None:
                flag = "--spread" if direction is None else "--direction"
                raise InputError(f"{path} has its own directions; {flag} is for spectra that have none")
            efth = _labelled(on_full_circle(stored, path), path, found.description)
            efth = efth if site is None else _of_one_site(efth, str(site))
        shape = " × ".join(f"{size} {dim}" for dim, size in efth.sizes.items())
        line = f"{found.description}, {shape}; directions {stored.convention.replace('_', '-')}"
        line += f"; density in {stored.units}" + (f" ({', '.join(stored.remarks)})" if stored.remarks else "")
        yield OpenedSpectra(efth, "\n  ".join((line, *stored.notes)))


def summed_over_direction(efth: xr.DataArray) -> xr.DataArray:
    """E(f) in m² s, from m² s/degree."""
    density = efth.sum("dir", skipna=False) * (360 / efth.sizes["dir"])
    return density.assign_attrs(
        long_name="spectrum", units=PER_HERTZ, standard_name="sea_surface_wave_variance_spectral_density"
    )


def read_spectra(
    path: PathLike,
    *,
    format: str | None = None,
    convention: str | None = None,
    units: str | None = None,
    variable: str | None = None,
    site: str | int | None = None,
    direction: float | None = None,
    spread: float | None = None,
) -> xr.Dataset:
    """Read wave spectra, in any format that the commands read, into memory.

    Parameters
    ----------
    path : path
        The file. Its format, units and convention are detected.
    format, convention, units, variable : str, optional
        In place of what is detected, as the flags of ``bandmodule apply``.
    site : str or int, optional
        Read only the site or buoy of this name or number.
    direction, spread : float, optional
        For spectra that have no directions: where the waves come from, and their spread, in degrees.

    Returns
    -------
    xarray.Dataset
        ``efth`` in m² s/degree, over ``freq`` (Hz) and ``dir`` (degrees, coming from), as `transform` takes
        it. Spectra that have no directions, and are given none, are in m² s over ``freq`` alone. Several
        drifting buoys lie along one dimension, ``record``. The attribute ``detected`` says how the file was
        read.
    """
    given = dict(locals())
    keys = {name: value for name, value in given.items() if name != "path" and value is not None}
    path, bare = as_path("the file of spectra", path), False
    with ExitStack() as stack:
        try:
            spectra = stack.enter_context(open_spectra(path, **keys))
        except NoDirections:
            spectra, bare = stack.enter_context(open_spectra(path, True, **keys)), True
        require_bytes(
            2 * spectra.efth.nbytes,
            f"reading {path} whole",
            "Choose a site, or use bandmodule apply, which reads in blocks",
        )
        efth = spectra.efth.compute()
    detected = spectra.detected.split(";")[0].rpartition(" × ")[0] if bare else spectra.detected
    return xr.Dataset({"efth": summed_over_direction(efth) if bare else efth}, attrs={"detected": detected})
