"""WAMIT's low-order geometric data files."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from wecjax.errors import InputError
from wecjax.formats.fortran import leading_numbers
from wecjax.formats.text import peek_text, read_text
from wecjax.hydro.facets import check_count, with_mirror_image
from wecjax.hydro.hull import Panels


class _Header(NamedTuple):
    gravity: float
    symmetries: list[bool]
    counts: list[float]
    """NPAN, or NPATCH and IGDEF."""
    lines: int


def is_gdf(head: str) -> bool:
    return _header(head.split("\n")) is not None


def is_in_feet(path: Path) -> bool:
    header = _header(peek_text(path, 4096).split("\n"))
    return header is not None and 32 < header.gravity < 32.5


def read_gdf(path: Path) -> Panels:
    lines = read_text(path).split("\n")
    if (header := _header(lines)) is None:
        raise InputError(
            f"{path} does not start as a GDF file does: a title, then the lines ULEN GRAV, ISX ISY and the "
            "number of panels. Export it again."
        )
    _, symmetries, (count, *definition), start = header
    if definition and definition[0] != 0:
        raise InputError(f"{path} is a higher-order GDF file. Export the hull as low-order panels or as STL.")
    check_count(count, str(path))
    wanted = 12 * int(count)
    numbers: list[float] = []
    for row, line in enumerate(lines[start:], start + 1):
        found = leading_numbers(line)
        if len(numbers) >= wanted and len(found) >= 3:
            raise InputError(f"{path} goes on at line {row}, after its {count:g} panels. Correct that count.")
        numbers += found
    if len(numbers) < wanted:
        raise InputError(f"{path} announces {count:g} panels but holds {len(numbers) // 12}. Export it again in full.")
    panels = np.reshape(numbers[:wanted], (-1, 4, 3))
    for axis in np.flatnonzero(symmetries):
        panels = with_mirror_image(panels, int(axis))
    return panels


def _header(lines: list[str]) -> _Header | None:
    rows = [(index, leading_numbers(line)) for index, line in enumerate(lines[:20]) if index and line.strip()]
    if len(rows) < 3:
        return None
    (_, units), (_, flags), (index, counts) = rows[:3]
    if len(units) != 2 or len(flags) != 2 or not set(flags) <= {-1, 0, 1} or len(counts) not in (1, 2):
        return None
    symmetries = [flag == 1 for flag in flags]
    return _Header(units[1], symmetries, counts, index + 1) if counts[0].is_integer() else None
