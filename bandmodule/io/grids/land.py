"""Where a file has land: by a mask in either sense, by flags, or by the fill of a field of the sea."""

import re
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.geometry import Floats
from bandmodule.errors import InputError
from bandmodule.io.flags import flag_meanings, flags_in
from bandmodule.io.variables import Variable, attribute, candidates, numbers

_SEA_STANDARD = ("sea_binary_mask", "sea_area_fraction")
_LAND_STANDARD = ("land_binary_mask", "land_area_fraction")
_SEA_NAMES = (
    *("tmask", "mask_rho", "sea_mask", "seamask", "ocean_mask", "oceanmask", "wet", "wet_mask", "sea"),
    *("kmt", "mapsta", "sftof", "top_level", "mask"),
)
_LAND_NAMES = ("land_mask", "landmask", "lsm", "land", "is_land", "sftlf", "slmsk", "slimsk")
_EITHER_NAMES = ("land_sea_mask", "landsea_mask", "landseamask", "lsmask")
# Fields that have a value wherever there is sea, with ice or without.
_OF_THE_SEA_STANDARD = (
    *("sea_surface_temperature", "sea_surface_foundation_temperature", "sea_water_potential_temperature"),
    *("sea_surface_salinity", "sea_water_salinity", "sea_surface_height_above_geoid"),
    *("sea_floor_depth_below_geoid", "sea_floor_depth_below_sea_level", "sea_floor_depth_below_sea_surface"),
)
_OF_THE_SEA = (
    "sst",
    "analysed_sst",
    "tos",
    "thetao",
    "sss",
    "sos",
    "zos",
    "ssh",
    "deptho",
    "model_depth",
    "dpt",
)
_MEAN_OVER_SEA = re.compile(r"where sea\b(?![ _]ice)")
_LAND_MEANING = re.compile(
    r"(over_|is_)?(land|coast|coastal|coastline|lakes?|shore|land_ice|ice_shelf|ice_sheet|glacier)"
    r"(_mask|_point|_cell|_area|_pixel)?"
)
_OF_ICE = re.compile(r"\bice[ _-](extent |presence )?mask")
# What a text may call a code. Those of the first group are not sea.
_CODE_WORD = (
    r"(?P<word>(?P<dry>land[ _-]ice|ice[ _-]shel\w+|land|coast\w*|lakes?|dry)"
    r"|(?:open[ _-])?(?:sea[ _-]?ice|ice|sea|ocean|water|wet)|missing|pole)"
)
_CODE = r"(?<![a-z\d.])(?P<code>-?\d+)(?:\.0*)?(?![\w.])"
_LINK = r"\s*(?:=|:|is|for|if|on|over|means|-|\s)\s*\(?"
BY_CELL_METHODS = "where the concentration, a mean over the sea, is fill"


def _by_flags(variable: Variable, values: Floats) -> NDArray[np.bool_] | None:
    """Sea, where the variable's CF flags have one for land."""
    is_land = np.array([bool(_LAND_MEANING.fullmatch(word)) for word in flag_meanings(variable)])
    codes, bits = numbers(variable, "flag_values"), numbers(variable, "flag_masks").astype(int)
    if not is_land.any():
        return None
    if bits.size == is_land.size:  # with flag_values too, a flag is one value of several bits
        marks = np.rint(np.nan_to_num(values)).astype(int)[..., None] & bits[is_land]
        return ~(marks == codes[is_land] if codes.size == bits.size else marks != 0).any(axis=-1)
    if codes.size == is_land.size:
        return ~np.append(is_land, False)[flags_in(variable, values)]
    return None


def described_codes(variable: Variable) -> dict[int, bool]:
    """The codes that text such as "0 = sea, 1 = land, 2 = ice" explains, and whether each is land."""
    names = [name for name in variable.attributes if name not in ("missing_value", "_FillValue")]
    text = "; ".join(f"{name} = {attribute(variable, name)}" for name in names).lower()
    for words, codes in re.findall(r"([a-z]+(?:[/-][a-z]+)+)[a-z ]*[(=:] *(\d+(?:/\d+)+)", text):
        listed = zip(re.split("[/-]", words), codes.split("/"), strict=False)  # as in "sea/land (0/1)"
        text = "; ".join(f"{code} = {word}" for word, code in listed) + "; " + text
    # In "0 land 1 sea" each number has a word on both sides; what comes first shows the order of the pairs.
    orders = [
        list(re.finditer(form, text)) for form in (_CODE + _LINK + _CODE_WORD, _CODE_WORD + _LINK + _CODE)
    ]
    pairs = min(filter(None, orders), key=lambda found: found[0].start(), default=[])
    return {int(pair["code"]): bool(pair["dry"]) for pair in reversed(pairs)}


def _declared_sense(variable: Variable) -> bool | None:
    """Whether a value that is not zero means sea, as far as the attributes say."""
    standard = attribute(variable, "standard_name")
    if standard in _SEA_STANDARD + _LAND_STANDARD:
        return standard in _SEA_STANDARD
    codes = described_codes(variable)
    return next((is_land == (code == 0) for code, is_land in codes.items() if code in (0, 1)), None)


def _further_codes(mask: Variable, values: Floats, field: Floats | None) -> dict[int, bool]:
    """Whether each code is land in a mask that has others than 0 and 1, as far as that is known."""
    if (codes := described_codes(mask)).keys() - {0, 1}:
        return codes
    if field is not None and (values == 2).any() and np.nanmax(values) == 2:
        return {2: False} if (field[values == 2] > 0).mean() > 0.5 else {}  # GFS and UFS mark the ice so
    return {}


def _sense_from_fill(marked: NDArray[np.bool_], field: Floats | None) -> bool | None:
    """Whether marked cells are sea, if a field is fill in one kind of cell and nowhere else."""
    if field is None or marked.all() or not marked.any():
        return None
    filled = np.isnan(field)
    for sense in (True, False):
        if filled[marked != sense].mean() > 0.9 and filled[marked == sense].mean() < 0.5:
            return sense
    return None


def is_mask(variable: Variable) -> bool:
    """Whether a variable has the name or the standard name of a land mask."""
    return bool(
        candidates([variable], _SEA_STANDARD + _LAND_STANDARD, _LAND_NAMES + _EITHER_NAMES + _SEA_NAMES)
    )


def sea_of(
    mask: Variable, read: Callable[[Variable], Floats], field: Variable | None
) -> NDArray[np.bool_] | None:
    """Which cells one mask marks as sea; None if nothing tells. ``read`` gives a variable on the cells.

    Its sense comes from its attributes, else from where ``field`` is fill, else from its name.
    """
    values, name = read(mask), mask.name.lower()
    if (sea := _by_flags(mask, values)) is not None:
        return sea & ~np.isnan(values)
    half = 50 if attribute(mask, "units") in ("%", "percent") else 0.5
    marked = np.abs(values) >= half  # WAVEWATCH III negates the sea points that ice has switched off
    sense, filled = _declared_sense(mask), None if field is None else read(field)
    codes = _further_codes(mask, np.round(values, 2), filled)
    if sense is None:
        plain = ~np.isin(np.round(values, 2), list(codes))
        sense = _sense_from_fill(marked[plain], None if filled is None else filled[plain])
    if sense is None and name not in _SEA_NAMES + _LAND_NAMES:
        return None
    if name in _SEA_NAMES if sense is None else sense:
        sea = marked
    else:
        sea = ~marked & (~np.isnan(values) | (np.nanmin(values, initial=np.inf) > 0))
    for code, is_land in codes.items():
        sea[np.round(values, 2) == code] = not is_land
    return sea


def _by_fill(
    variables: Sequence[Variable], read: Callable[[Variable], Floats], field: Variable
) -> tuple[NDArray[np.bool_], str] | None:
    """Land where the file says, or shows, that the fill of ``field`` is land."""
    values = read(field)
    if not (filled := np.isnan(values)).any():
        return None
    for other in candidates(variables, _OF_THE_SEA_STANDARD, _OF_THE_SEA):
        absent = np.isnan(read(other))
        if absent.any() and not absent.all() and filled[absent].mean() > 0.9:  # so not masked under the ice
            return ~(filled & absent), f"where {other.name} and {field.name} are both fill"
    if _MEAN_OVER_SEA.search(attribute(field, "cell_methods")) and (values <= 0).any():
        return ~filled, BY_CELL_METHODS  # without any zero, the fill may as well be the open water
    return None


def find_sea(
    variables: Sequence[Variable], read: Callable[[Variable], Floats], field: Variable | None
) -> tuple[NDArray[np.bool_], str] | None:
    """Which cells are sea, and the words that say how land is known; None if the file does not say.

    ``variables`` are those that lie on the grid; the other parameters are as in `sea_of`.
    """
    names = _LAND_NAMES + _EITHER_NAMES + _SEA_NAMES
    for mask in candidates(variables, _SEA_STANDARD + _LAND_STANDARD, names):
        title = attribute(mask, "long_name").lower()
        of_ice = mask.name.lower() == "mask" and _OF_ICE.search(title) and "land" not in title
        if of_ice or np.isnan(read(mask)).all():
            continue
        if (sea := sea_of(mask, read, field)) is None:
            raise InputError(
                f"the mask {mask.name} does not say whether 1 is land or sea; give it the standard_name "
                "land_binary_mask or sea_binary_mask"
            )
        return sea, f"by the mask {mask.name}"
    for each in sorted(variables, key=lambda each: each is not field):
        if attribute(each, "flag_meanings") and (sea := _by_flags(each, read(each))) is not None:
            return sea, f"by the flags of {each.name}"
    return None if field is None else _by_fill(variables, read, field)
