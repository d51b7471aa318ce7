"""The stepping core offered on xarray data."""
