"""Scatter tables as a matrix: how often each height occurs with each period."""

import math
import re
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from wecjax.errors import InputError
from wecjax.formats.bins import bin_centres, is_bin
from wecjax.formats.columns import MAX_TITLE_ROWS, METRES, is_summary
from wecjax.formats.numerals import is_number
from wecjax.formats.screening import RawSea
from wecjax.formats.table import WHITESPACE, Row, Table
from wecjax.sea.records import Period

MAX_CLASSES = 1000

_EMPTY = ("", "-", "--", "—", ".", "nan")
_HEIGHT = r"h_?s|h_?m[0o]|hsig|swh|height"
_PERIODS: dict[Period, str] = {
    "tp": r"t_?p|peak\W+(wave\W+)?period",
    "te": r"t_?e|tm-1,?0|energy\W+period",
    "tz": r"t_?z|t_?m?02|zero\W+(up\W?)?crossing",
}


class Matrix(NamedTuple):
    table: Table
    top: int
    """The position among the table's rows of the one that labels the columns."""
    left: int
    """The column that labels the rows."""
    labels: tuple[str, ...]
    """The classes of the columns."""

    @property
    def names_heights(self) -> bool:
        """Whether its corner or margins do."""
        return _mentions(_HEIGHT, " ".join(_captions(self)[:2])) is not None


def find_matrix(table: Table) -> Matrix | None:
    """The first row of classes that has another class below the corner to its left."""
    for top in range(min(len(table.rows), MAX_TITLE_ROWS)):
        below = [other for other in table.rows[top + 1 : top + 6] if not other.comment]
        while below and not any(map(is_bin, below[0].cells)):
            below.pop(0)  # a row that names the axis or gives units
        matrix = _matrix_at(table, top, below[0]) if below else None
        if matrix and (matrix.names_heights or _is_plain_grid(matrix, below)):
            return matrix
    return None


def _matrix_at(table: Table, top: int, following: Row) -> Matrix | None:
    cells = list(table.rows[top].cells)
    while cells and _is_heading(cells[-1]):
        cells.pop()  # of a column of totals
    left = next(index for index, cell in enumerate(following.cells) if is_bin(cell))
    if table.separator == WHITESPACE:  # The corner may be blank or several words, so count from the right.
        width = len(following.cells) - left - 1 - (len(table.rows[top].cells) - len(cells))
        start = len(cells) - width
    else:
        start = left + 1
    if start < 0 or sum(map(is_bin, cells[start:])) < 2:
        return None
    # Only a purely numeric file has a number in the corner, and that is a zero.
    numbers = [cell for cell in cells[:start] if is_bin(cell)]
    if numbers and (start > 1 or len(cells) < 4 or numbers[0].strip("0.e+")):
        return None
    return Matrix(table, top, left, tuple(cells[start:]))


def _is_heading(cell: str) -> bool:
    return re.search(r"\d|^#|^(nan|inf|n/a)$", cell, re.IGNORECASE) is None


def read_matrix(matrix: Matrix) -> RawSea:
    table, header = matrix.table, matrix.table.rows[matrix.top]
    body = _body(matrix)
    if max(len(body), len(matrix.labels)) > MAX_CLASSES:
        raise InputError(f"{table.name} has more than {MAX_CLASSES} classes along an axis. Use wider ones.")
    across = bin_centres(table, [(label, header) for label in matrix.labels])
    down = bin_centres(table, [(row.cell(matrix.left), row) for row in body])
    for index in np.flatnonzero(np.isnan(across))[:1]:
        raise InputError(f"{table.where(header)}: {matrix.labels[index]!r} is not a height or period. Mend it.")
    if len(set(across)) < len(across) or len(set(down)) < len(down):
        raise InputError(f"{table.name} repeats a height or period. Give one table, with each class once.")
    occurrence = np.array([_occurrences(matrix, row) for row in body]).ravel()
    hs, period = np.repeat(down, len(across)), np.tile(across, len(down))

    captions = _captions(matrix)
    metres = _height_unit(captions)
    notes: list[str] = []
    warnings: list[str] = []
    labelled_across = _labels_put_heights_across(captions[0])
    # A sea's period in seconds exceeds its height in metres, which settles the axes.
    fits_down, fits_across = (occurrence @ (t - h * metres) > 0 for h, t in ((hs, period), (period, hs)))
    heights_across = labelled_across if fits_down == fits_across else fits_across
    if heights_across:
        hs, period = period, hs
    axes = "across the top and periods down the side" if heights_across else "down the side and periods across the top"
    remarks = notes if heights_across == labelled_across else warnings
    remarks.append(f"Read heights {axes}, each label as the middle of its class.")
    return RawSea(
        table.name,
        "scatter table",
        hs=hs * metres,
        period=period,
        period_kind=_period_kind(captions),
        lines=[row.line for row in body for _ in across],
        occurrence=occurrence,
        notes=notes,
        warnings=warnings,
    )


def _is_plain_grid(matrix: Matrix, below: list[Row]) -> bool:
    """Without a word about heights, only rising or falling axes tell a scatter table from other numbers."""
    if any(any(row.cells[: matrix.left]) for row in below[:3] if is_bin(row.cell(matrix.left))):
        return False
    side = [row.cell(matrix.left) for row in below[:3] if is_bin(row.cell(matrix.left))]
    axes = [bin_centres(matrix.table, [(label, below[0]) for label in axis]) for axis in (matrix.labels, side)]
    return len(side) > 1 and all(abs(np.sign(np.diff(axis)).sum()) == len(axis) - 1 for axis in axes)


def _body(matrix: Matrix) -> list[Row]:
    table, body = matrix.table, []
    for row in table.rows[matrix.top + 1 :]:
        label, values = row.cell(matrix.left), row.cells[matrix.left + 1 :]
        if (
            row.comment
            or row.cells == table.rows[matrix.top].cells
            or any(map(is_summary, row.cells[: matrix.left + 1]))
        ):
            continue
        if is_bin(label):
            body.append(row)
        elif any(map(is_number, values)) and (label or row is not table.rows[-1]):  # Totals may have no label.
            raise InputError(
                f"{table.where(row)}: {label!r} is not a height or period. Mend it, and keep one table in the file."
            )
    return body


def _occurrences(matrix: Matrix, row: Row) -> Float[np.ndarray, " column"]:
    table, start, count = matrix.table, matrix.left + 1, len(matrix.labels)
    if table.separator == WHITESPACE and len(row.cells) < start + count:
        raise InputError(f"{table.where(row)} has too few cells. Write 0 in the empty ones.")
    values = []
    for cell in map(row.cell, range(start, start + count)):
        value = 0.0 if cell.casefold() in _EMPTY else table.number(cell.removesuffix("%").strip(), row)
        if not 0 <= value < math.inf:
            raise InputError(f"{table.where(row)}: {cell[:40]!r} is not an occurrence. Give zero or more.")
        values.append(value)
    extra = row.cell(start + count)
    unheaded = is_bin(table.rows[matrix.top].cells[-1]) and is_number(extra)
    if unheaded and not math.isclose(table.number(extra, row), sum(values), rel_tol=0.05, abs_tol=0.05):
        raise InputError(f"{table.where(row)} has more cells than there are classes. Check its separators.")
    return np.array(values)


def _captions(matrix: Matrix) -> list[str]:
    """The words around the matrix, nearest first: its corner, its margins, then each row above."""
    rows = matrix.table.rows

    def words(row: Row) -> str:
        return " ".join(cell for cell in row.cells if not is_bin(cell))

    margins = " ".join(
        words(row)
        for row in rows[matrix.top + 1 : matrix.top + 30]
        if not row.comment and (any(map(is_bin, row.cells)) or row is rows[matrix.top + 1])
    )
    return [words(rows[matrix.top]), margins, *map(words, reversed(rows[: matrix.top]))]


def _mentions(pattern: str, text: str) -> re.Match[str] | None:
    return re.search(rf"(?<![a-z])({pattern})(?![a-z])", text.casefold())


def _period_kind(captions: list[str]) -> Period | None:
    for caption in captions:
        if kinds := [kind for kind, pattern in _PERIODS.items() if _mentions(pattern, caption)]:
            return kinds[0] if len(kinds) == 1 else None
    return None


def _height_unit(captions: list[str]) -> float:
    units = "|".join(METRES)
    found = _mentions(rf"(?:{_HEIGHT})[\W_]*(?:in\W+)?(?P<unit>{units})", " | ".join(captions))
    return METRES[found["unit"]] if found else 1.0


def _labels_put_heights_across(corner: str) -> bool:
    """A corner such as "Tp\\Hs" names the rows first."""
    height, period = _mentions(_HEIGHT, corner), _mentions("|".join([*_PERIODS.values(), "period"]), corner)
    return bool(period and height and period.start() < height.start())
