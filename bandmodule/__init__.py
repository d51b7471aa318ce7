"""Ocean waves scattered in all directions by ice floes.

The names in ``__all__`` are the public interface; every submodule is private. Names are imported on
first use, so that a host which only steps the component never loads the solver.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bandmodule.version import __version__

if TYPE_CHECKING:
    from bandmodule.ensemble.arrays import floe_row as floe_row
    from bandmodule.ensemble.arrays import mizex_band as mizex_band
    from bandmodule.ensemble.arrays import mizex_grid as mizex_grid
    from bandmodule.ensemble.arrays import packed_band as packed_band
    from bandmodule.ensemble.beam_average import EnsembleAverage as EnsembleAverage
    from bandmodule.ensemble.beam_average import ensemble_average as ensemble_average
    from bandmodule.errors import BandmoduleWarning as BandmoduleWarning
    from bandmodule.errors import InputError as InputError
    from bandmodule.forecast.driver import run as run
    from bandmodule.forecast.scores import compare as compare
    from bandmodule.io.waves.spectra.reading import read_spectra as read_spectra
    from bandmodule.labelled.cellwise import evolve as evolve
    from bandmodule.labelled.cellwise import transform as transform
    from bandmodule.labelled.ice import FloeSizes as FloeSizes
    from bandmodule.labelled.kernels import kernels as kernels
    from bandmodule.labelled.propagation import propagate as propagate
    from bandmodule.labelled.transects import transect as transect
    from bandmodule.material import Material as Material
    from bandmodule.scattering.endless_band import EndlessBand as EndlessBand
    from bandmodule.scattering.finite import Band as Band
    from bandmodule.scattering.floe import floe_motion as floe_motion
    from bandmodule.scattering.floe import scattering_coefficients as scattering_coefficients
    from bandmodule.table.file import open_table as open_table
    from bandmodule.table.table import Table as Table

_MODULE_OF = {
    "floe_row": "ensemble.arrays",
    "mizex_band": "ensemble.arrays",
    "mizex_grid": "ensemble.arrays",
    "packed_band": "ensemble.arrays",
    "EnsembleAverage": "ensemble.beam_average",
    "ensemble_average": "ensemble.beam_average",
    "BandmoduleWarning": "errors",
    "InputError": "errors",
    "run": "forecast.driver",
    "compare": "forecast.scores",
    "read_spectra": "io.waves.spectra.reading",
    "evolve": "labelled.cellwise",
    "transform": "labelled.cellwise",
    "FloeSizes": "labelled.ice",
    "kernels": "labelled.kernels",
    "propagate": "labelled.propagation",
    "transect": "labelled.transects",
    "Material": "material",
    "EndlessBand": "scattering.endless_band",
    "Band": "scattering.finite",
    "floe_motion": "scattering.floe",
    "scattering_coefficients": "scattering.floe",
    "open_table": "table.file",
    "Table": "table.table",
}

__all__ = ["__version__"]
__all__ += _MODULE_OF


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'bandmodule' has no attribute {name!r}")
    return getattr(import_module(f"bandmodule.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
