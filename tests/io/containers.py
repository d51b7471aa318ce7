"""Small files of GRIB and GeoTIFF."""

import numpy as np
import pyproj  # noqa: F401 (it must load before ecCodes)

import eccodes  # isort: skip


def write_grib(path, messages, sample="regular_ll_sfc_grib2", **shared):
    """Each message is (its own keys, its values as they are stored); NaN is left out by a bitmap."""
    with path.open("wb") as file:
        for keys, values in messages:
            message = eccodes.codes_grib_new_from_samples(sample)
            for key, value in (shared | keys | {"bitsPerValue": 24, "bitmapPresent": 1}).items():
                eccodes.codes_set(message, key, value)
            eccodes.codes_set_values(message, np.nan_to_num(np.ravel(values).astype(float), nan=9999))
            eccodes.codes_write(message, file)
    return path


def grib_axes(lon, lat):
    """The keys of a latitude-longitude grid that is stored in the order of these axes."""
    return {
        "Ni": len(lon),
        "Nj": len(lat),
        "iScansNegatively": int(lon[1] < lon[0]),
        "jScansPositively": int(lat[1] > lat[0]),
        "iDirectionIncrementInDegrees": float(abs(lon[1] - lon[0])),
        "jDirectionIncrementInDegrees": float(abs(lat[1] - lat[0])),
        "longitudeOfFirstGridPointInDegrees": float(lon[0] % 360),
        "longitudeOfLastGridPointInDegrees": float(lon[-1] % 360),
        "latitudeOfFirstGridPointInDegrees": float(lat[0]),
        "latitudeOfLastGridPointInDegrees": float(lat[-1]),
    }


def write_geotiff(path, values, x, y, crs="EPSG:4326", **profile):
    """One band [y, x], whose pixels have their centres on these even axes."""
    import rasterio

    dx, dy = x[1] - x[0], y[1] - y[0]
    place = rasterio.Affine(dx, 0, x[0] - dx / 2, 0, dy, y[0] - dy / 2)
    size = {"width": len(x), "height": len(y), "count": 1, "dtype": values.dtype}
    with rasterio.open(path, "w", driver="GTiff", crs=crs, transform=place, **size, **profile) as file:
        file.write(values, 1)
    return path
