"""Which kinds of thing some files hold, and the contents of each kind."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.info.contents import Contents
from bandmodule.info.on_grids import grid_contents, ice_contents, wave_contents
from bandmodule.info.spectra import spectra_contents
from bandmodule.io.datasets import container_of, open_variables
from bandmodule.io.ice.options import IceOptions
from bandmodule.io.ice.records import find_ice
from bandmodule.io.waves.parameter_names import holds_parameters
from bandmodule.io.waves.parameter_values import WaveOptions
from bandmodule.io.waves.spectra.arrays.frequency_spectra import holds_spectra


def _readers(
    files: Sequence[Path],
    ice: IceOptions,
    waves: WaveOptions,
    spectra: Mapping[str, Any],
    time: int | None,
    stack: ExitStack,
) -> Iterator[Callable[[], Contents]]:
    """What reads each kind of thing that the files seem to hold."""
    found: set[str] = set()
    of_spectra, of_waves, of_ice = [], [], []
    for path in files:
        if container_of(path) is None:
            of_spectra.append(path)
            continue
        with open_variables(path) as variables:
            if any(each.name == "reflection" for each in variables):
                raise InputError("it is a table; describe it with: bandmodule table info")
            own = find_ice(variables, ice, str(path))
            found |= set(own)
            of_ice += [path] * bool({"concentration", "thickness"} & set(own))
            has_spectra = holds_spectra(variables) or bool(spectra.get("format") or spectra.get("variable"))
            of_spectra += [path] * has_spectra
            of_waves += [path] * (holds_parameters(variables) and not has_spectra)
    for path in of_spectra:
        yield lambda path=path: spectra_contents(path, spectra, time, stack)  # type: ignore[misc]
    if of_ice:
        yield lambda: ice_contents(of_ice, found, ice, time)
    if of_waves:
        yield lambda: wave_contents(of_waves, waves, time)


def contents_of(
    files: Sequence[Path],
    ice: IceOptions,
    waves: WaveOptions,
    spectra: Mapping[str, Any],
    time: int | None,
    stack: ExitStack,
) -> list[Contents]:
    """Each kind of thing in the files, read as ``apply`` and ``run`` would. ``stack`` closes them.

    ``spectra`` are keys of `SpectraOptions`. ``time`` is the record to describe: by default the first of a
    grid, and all of the spectra. A kind that cannot be read gets a warning, unless none can.
    """
    found, errors = [], []
    for read in _readers(files, ice, waves, spectra, time, stack):
        try:
            found.append(read())
        except InputError as error:
            errors.append(error)
    if errors and not found:
        raise errors[0]
    for failed in errors:
        warnings.warn(str(failed), BandmoduleWarning, stacklevel=2)
    return found or [grid_contents(files[0])]
