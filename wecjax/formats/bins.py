"""The labels of a scatter table's classes: 1.25, "1.0-1.5", "[1, 1.5)", "<0.5" or "10+"."""

import re
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from wecjax.formats.table import Row, Table

_VALUE = r"(\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?|\.\d+)\.?\s*(?:m|s|sec)?"
_CENTRE = re.compile(rf"\+?{_VALUE}")
_RANGE = re.compile(rf"[\[(]?\s*{_VALUE}\s*(?:-|—|to|\.\.|~)\s*{_VALUE}\s*[\])]?")
_INTERVAL = re.compile(rf"[\[(]\s*{_VALUE}\s*[,;]\s*{_VALUE}\s*[\])]")
_BELOW = re.compile(rf"(?:<=?|≤)\s*{_VALUE}")
_ABOVE = re.compile(rf"(?:>=?|≥)\s*{_VALUE}|{_VALUE}\s*\+")


def is_bin(cell: str) -> bool:
    return any(form.fullmatch(cell) for form in (_CENTRE, _RANGE, _INTERVAL, _BELOW, _ABOVE))


def bin_centres(table: Table, labels: Sequence[tuple[str, Row]]) -> Float[np.ndarray, " bin"]:
    """The middle of each class, or NaN. An open class is as wide as the others usually are."""
    centres, side = np.full(len(labels), np.nan), np.zeros(len(labels))
    for index, (cell, row) in enumerate(labels):
        for form, open_side in ((_CENTRE, 0), (_RANGE, 0), (_INTERVAL, 0), (_BELOW, -1), (_ABOVE, 1)):
            if found := form.fullmatch(cell):
                centres[index] = np.mean([table.number(value, row) for value in found.groups() if value])
                side[index] = open_side
                break
    steps = np.diff(np.unique(centres[(side == 0) & np.isfinite(centres)]))
    width = np.median(steps) if len(steps) else 0.0
    return np.maximum(centres + side * width / 2, centres / 2)
