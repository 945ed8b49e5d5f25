"""SWAN's two-dimensional spectral files, through wavespectra."""

import re
import tempfile
import warnings
from pathlib import Path

from wecjax.errors import InputError
from wecjax.formats.screening import RawSea
from wecjax.formats.spectral import check_size, choose_station, integrate_directions, spectral_sea
from wecjax.formats.text import read_text

_COUNT = re.compile(r"^ *(LONLAT|LOCATIONS|[AR]FREQ|[NC]DIR|QUANT)\b.*\n\D*(\d+)", re.MULTILINE)
_SPECTRUM = re.compile(r"FACTOR|ZERO|NODATA")


def is_swan(text: str) -> bool:
    return re.match(r"\s*SWAN\s+1\b", text) is not None


def read_swan(path: Path, station: int | None) -> RawSea:
    text = read_text(path).lstrip()
    _check_header(text, path)
    try:
        import wavespectra
    except ImportError as error:
        raise InputError(f"{path} needs the spectra extra: pip install wavespectra.") from error

    # wavespectra opens files by name, in the locale's encoding, so it gets a plain copy.
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        copy = Path(folder) / "spectra.spec"
        copy.write_text(text.rstrip() + "\n", encoding="ascii", errors="replace")
        try:
            spectra = wavespectra.read_swan(str(copy), as_site=True).efth.transpose("site", "time", "freq", "dir")
        except Exception as error:  # It checks nothing, and so fails in many ways.
            raise InputError(f"{path} is a damaged or incomplete SWAN file. Export it again.") from error

    stations = spectra.sizes["site"]
    chosen = spectra[choose_station(str(path), station, stations)]
    time = chosen["time"].values.astype("datetime64[s]").astype(float)
    series = integrate_directions(str(path), time, chosen["freq"].values, chosen["dir"].values, chosen.values)
    raw = spectral_sea(str(path), "SWAN spectra", [series])
    raw.stations = stations if station is None else 1
    return raw


def _check_header(text: str, path: Path) -> None:
    """wavespectra allocates whatever the header announces."""
    counts = [(keyword[-3:], int(count[:12])) for keyword, count in _COUNT.findall(text)]
    sizes = dict(counts)
    if "DIR" not in sizes or "REQ" not in sizes:
        raise InputError(f"{path} has no frequencies or no directions. Have SWAN write 2D spectra (SPEC2D).")
    if sum(count for _, count in counts) > text.count("\n"):
        raise InputError(f"{path} is shorter than its header says. Export it again.")
    check_size(str(path), sizes["DIR"] * sizes["REQ"] * (len(_SPECTRUM.findall(text)) + 1))
