"""The dimensionless tables of WAMIT's numeric files."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float, Int

from wecjax.errors import InputError
from wecjax.formats.dofs import check_size
from wecjax.formats.fortran import leading_numbers
from wecjax.formats.text import read_text

COLUMNS = {".1": 5, ".2": 7, ".3": 7, ".hst": 3}

_SAME_FREQUENCY = 1e-4

Rows = Float[np.ndarray, "row column"]


class Tables(NamedTuple):
    """NaN where a file has no row."""

    first_column: Float[np.ndarray, " freq"]
    added_mass: Float[np.ndarray, "freq device device"]
    damping: Float[np.ndarray, "freq device device"]
    headings: Float[np.ndarray, " heading"]
    excitation: Complex[np.ndarray, "freq device heading"]


def read_rows(path: Path, columns: int) -> Rows:
    """Without the header, and without the limits of zero and infinite frequency, marked 0 and −1."""
    lines = read_text(path).split("\n")
    rows: list[list[float]] = []
    for number, line in enumerate(lines, 1):
        values = leading_numbers(line)
        is_remark = not values and (not rows or not line.strip() or "WAMIT" in line or line.lstrip()[0] in "#!")
        if is_remark or (len(values) > 3 and (values[0] <= 0 or values[0] == np.inf)):
            continue
        if len(values) != columns or not np.isfinite(values[: min(3, columns - 1)]).all():
            raise InputError(
                f"{path}, line {number}: expected {columns} numbers, as WAMIT writes. Copy the file again."
            )
        rows.append(values)
    if not rows:
        raise InputError(f"{path} holds no rows of coefficients. Run the solver with some wave periods.")
    if len(rows) > 1 and lines[-1].strip() and _is_cut_short(lines[-1], lines[-2]):
        raise InputError(f"{path}, line {len(lines)}: the file ends within a number. Copy it again.")
    return np.array(rows)


def gather(radiation: Rows, forces: Rows, modes: list[int], path: Path) -> Tables:
    """Arrange the rows of the .1 and .3 files that belong to these modes."""
    values = np.unique(np.concatenate([radiation[:, 0], forces[:, 0]]))
    values = values[np.append(True, np.diff(values) > _SAME_FREQUENCY * values[1:])]
    degrees, first_rows = np.unique(forces[:, 1], return_index=True)
    check_size(len(values) * len(modes) * max(len(modes), len(degrees)), path)

    def frequency(rows: Rows) -> Int[np.ndarray, " row"]:
        return np.searchsorted(values, rows[:, 0], side="right") - 1

    def device(column: Float[np.ndarray, " row"]) -> Int[np.ndarray, " row"]:
        return np.argsort(modes)[np.searchsorted(np.sort(modes), column)]

    rows = radiation[np.isin(radiation[:, 1:3], modes).all(axis=1)]
    matrices = np.full((len(values), len(modes), len(modes), 2), np.nan)
    matrices[frequency(rows), device(rows[:, 1]), device(rows[:, 2])] = rows[:, 3:]

    rows = forces[np.isin(forces[:, 2], modes)]
    excitation = np.full((len(values), len(modes), len(degrees)), np.nan, complex)
    # The real and imaginary parts are used, because some versions of HAMS write a wrong phase.
    excitation[frequency(rows), device(rows[:, 2]), np.searchsorted(degrees, rows[:, 1])] = rows[:, 5] + 1j * rows[:, 6]
    order = np.argsort(first_rows)
    return Tables(values, matrices[..., 0], matrices[..., 1], np.radians(degrees[order]), excitation[..., order])


def _is_cut_short(last: str, previous: str) -> bool:
    """Columns have a fixed width, and half of 1.5E-16 is still a number."""
    final, above = ([*line.split(), ""][-2 if line.strip() else 0].lstrip("+-") for line in (last, previous))
    return "e" in above.lower() and len(final) < len(above)
