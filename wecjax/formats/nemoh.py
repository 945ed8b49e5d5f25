"""Nemoh's meshes: numbered nodes, then panels, each list closed by a row of zeros."""

from pathlib import Path

import numpy as np

from wecjax.errors import InputError
from wecjax.formats.fortran import leading_numbers
from wecjax.formats.text import read_text
from wecjax.hydro.facets import check_count, with_mirror_image
from wecjax.hydro.hull import Panels


def is_nemoh(head: str) -> bool:
    rows = [leading_numbers(line) for line in head.split("\n")[:20] if line.strip()][:3]
    return [len(row) for row in rows] == [2, 4, 4] and rows[0] in ([2, 0], [2, 1])


def read_nemoh(path: Path) -> Panels:
    text = read_text(path)
    if not is_nemoh(text[:4096]):
        raise InputError(
            f'{path} does not start as a Nemoh mesh does: "2 0" or "2 1", then rows of a node\'s number, '
            "x, y and z. Export it again."
        )
    rows = ((row, leading_numbers(line)) for row, line in enumerate(text.split("\n"), 1) if line.strip())
    _, (_, is_half) = next(rows)

    def section(name: str) -> list[tuple[int, list[float]]]:
        found: list[tuple[int, list[float]]] = []
        for row, numbers in rows:
            if numbers[:1] == [0]:
                break
            if len(numbers) != 4:
                raise InputError(f"{path}, line {row}: a {name} needs four numbers. Export the mesh again.")
            found.append((row, numbers))
        return found

    nodes = {number: point for _, (number, *point) in section("node")}
    faces = section("panel")
    check_count(len(faces), str(path))
    for row, corners in faces:
        if missing := [corner for corner in corners if corner not in nodes]:
            raise InputError(f"{path}, line {row}: there is no node {missing[0]:g}. Export the mesh again.")
    panels = np.array([[nodes[corner] for corner in corners] for _, corners in faces])
    return with_mirror_image(panels, 1) if is_half else panels
