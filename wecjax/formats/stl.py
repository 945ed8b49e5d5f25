"""STL triangles, as text or binary. The stored normals are ignored, since many programs leave them zero."""

import re
from pathlib import Path

import numpy as np

from wecjax.errors import InputError
from wecjax.formats.fortran import leading_numbers
from wecjax.formats.text import peek_bytes, read_bytes, read_text
from wecjax.hydro.facets import check_count
from wecjax.hydro.hull import Panels

_HEADER = 84
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_TEXT = re.compile(rb"facet\s+normal[^\n\r]*\s+outer\s+loop", re.IGNORECASE)
_VERTEX = re.compile(r"^[ \t]*vertex\s(.*)", re.IGNORECASE | re.MULTILINE)


def is_stl(path: Path) -> bool:
    head = peek_bytes(path, 4096)
    return _is_text(head) or path.stat().st_size == _HEADER + _FACET.itemsize * _announced(head)


def read_stl(path: Path) -> Panels:
    triangles = _from_text(path) if _is_text(peek_bytes(path, 4096)) else _from_binary(path)
    return triangles[:, [0, 1, 2, 2]]


def _is_text(head: bytes) -> bool:
    """Binary files may begin with "solid" too, so look for a facet. Zero bytes pad UTF-16."""
    return _TEXT.search(head.replace(b"\0", b"")) is not None


def _announced(head: bytes) -> int:
    return int.from_bytes(head[_HEADER - 4 : _HEADER], "little")


def _from_binary(path: Path) -> np.ndarray:
    data = read_bytes(path)
    count = _announced(data)
    if len(data) < _HEADER + _FACET.itemsize * count:
        raise InputError(f"{path} is incomplete, or is not an STL file. Export it again.")
    check_count(count, str(path))
    with np.errstate(invalid="ignore"):
        return np.frombuffer(data, _FACET, count, _HEADER)["corners"].astype(float)


def _from_text(path: Path) -> np.ndarray:
    text = read_text(path)
    lines = _VERTEX.findall(text)
    if len(lines) % 3 or "endsolid" not in text[-4096:].lower().replace(" ", ""):
        raise InputError(f"{path} is an incomplete STL file. Export it again.")
    check_count(len(lines) // 3, str(path))
    # CAD programs in some locales write decimal commas.
    vertices = [leading_numbers(re.sub(r"(?<=\d),(?=\d)", ".", line)) for line in lines]
    for index, vertex in enumerate(vertices):
        if len(vertex) != 3:
            raise InputError(f"{path}, facet {index // 3 + 1}: a vertex needs x, y and z. Export it again.")
    return np.reshape(vertices, (-1, 3, 3))
