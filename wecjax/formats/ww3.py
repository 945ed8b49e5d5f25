"""WAVEWATCH III's point spectra in NetCDF, through wavespectra."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from wecjax.errors import InputError
from wecjax.formats.screening import RawSea
from wecjax.formats.spectral import check_size, choose_station, integrate_directions, spectral_sea
from wecjax.formats.text import peek_bytes

_CLASSIC = (b"CDF\x01", b"CDF\x02")
_DIMENSIONS = ("time", "station", "frequency", "direction")


def is_netcdf(magic: bytes) -> bool:
    return magic.startswith((*_CLASSIC, b"CDF\x05", b"\x89HDF"))


def is_ww3(path: Path) -> bool:
    head = peek_bytes(path, 2**16)
    if head.startswith(_CLASSIC):
        return b"\x04efth" in head  # a name, after its length
    try:
        return "efth" in _variable_sizes(path)
    except (OSError, ValueError, RuntimeError, AttributeError):
        return False


def read_ww3(path: Path, station: int | None) -> RawSea:
    import xarray

    # The netCDF library reads zeros past the end of a truncated classic file, where SciPy raises.
    engine = "scipy" if peek_bytes(path, 4) in _CLASSIC else "netcdf4"
    try:
        if engine == "netcdf4":  # xarray loads the coordinates on opening.
            check_size(str(path), sum(_variable_sizes(path).get(name, 0) for name in _DIMENSIONS))
        with warnings.catch_warnings(action="ignore"), xarray.open_dataset(path, engine=engine) as dataset:
            return _read_station(dataset, str(path), station)
    except InputError:
        raise
    except Exception as error:  # These libraries have no common error for a damaged file.
        raise InputError(f"{path} is a damaged or incomplete NetCDF file. Download it again.") from error


def _variable_sizes(path: Path) -> dict[str, int]:
    import netCDF4

    with netCDF4.Dataset(path.absolute()) as dataset:
        return {name: variable.size for name, variable in dataset.variables.items()}


def _read_station(dataset: Any, source: str, station: int | None) -> RawSea:
    if "efth" not in dataset or set(dataset.efth.dims) | {"station"} != set(_DIMENSIONS):
        raise InputError(
            f"{source} holds no WAVEWATCH III point spectra, efth({', '.join(_DIMENSIONS)}). "
            "Export other NetCDF data as a CSV time series."
        )
    try:
        from wavespectra.input.ww3 import from_ww3
    except ImportError as error:
        raise InputError(f"{source} needs the spectra extra: pip install wavespectra.") from error

    stations = dataset.efth.sizes.get("station", 1)
    chosen = dataset[["efth"]].isel(station=choose_station(source, station, stations), missing_dims="ignore")
    check_size(source, chosen.efth.size)
    chosen = chosen.load()
    units = str(chosen.efth.attrs.get("units", ""))
    if "log10" in units:  # ww3_ounp can pack log10(efth + 1e-12) into integers.
        chosen["efth"] = np.maximum(10.0**chosen.efth - 1e-12, 0)
    # wavespectra expects the model's own conventions: per radian, and going to.
    if "deg" in units:
        chosen["efth"] = chosen.efth * np.degrees(1)
    if "from_direction" in str(chosen.direction.attrs.get("standard_name", "")):
        chosen = chosen.assign_coords(direction=chosen.direction + 180)
    spectra = from_ww3(chosen).efth.transpose("time", "freq", "dir")

    stamps = spectra["time"].values
    time = np.full(len(stamps), np.nan)
    if stamps.dtype.kind == "M":
        time = np.round((stamps - np.datetime64("1970")) / np.timedelta64(1, "s"))
    frequency, bearing = spectra["freq"].values.astype(float), spectra["dir"].values.astype(float)
    series = integrate_directions(source, time, frequency, bearing, spectra.values)
    raw = spectral_sea(source, "WAVEWATCH III spectra", [series])
    raw.stations = stations if station is None else 1
    return raw
