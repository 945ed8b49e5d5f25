"""Operations on loose panels: mirror, weld, tidy, clip, and find their neighbours."""

import numpy as np
from jaxtyping import Float, Int
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from wecjax.errors import InputError
from wecjax.hydro.hull import Panels, area_vectors

MAX_PANELS = 500_000
_WELD = 2e-6  # of the mesh's size: text formats round coordinates

Faces = Int[np.ndarray, "panels 4"]


def check_count(count: float, where: str) -> None:
    if count < 1:
        raise InputError(f"{where} holds no panels. Export the mesh again in full.")
    if count > MAX_PANELS:
        raise InputError(f"{where} has {count:,.0f} panels, above the limit of {MAX_PANELS:,}. Coarsen it.")


def extent(panels: Panels) -> float:
    return float(np.ptp(panels, axis=(0, 1)).max())


def areas(panels: Panels) -> Float[np.ndarray, " panels"]:
    return np.linalg.norm(area_vectors(panels), axis=1)


def edge_lengths(panels: Panels) -> Float[np.ndarray, "panels 4"]:
    """Edge n runs from corner n to the next."""
    return np.linalg.norm(np.roll(panels, -1, axis=1) - panels, axis=-1)


def flipped(panels: Panels) -> Panels:
    return panels[:, [1, 0, 3, 2]]


def with_mirror_image(panels: Panels, axis: int) -> Panels:
    return np.concatenate([panels, flipped(panels) * np.where(np.arange(3) == axis, -1, 1)])


def triangles_of(panels: Panels) -> Float[np.ndarray, "2*panels 3 3"]:
    """All first halves, then all second halves. A triangle's second half has no area."""
    return np.concatenate([panels[:, [0, 1, 2]], panels[:, [0, 2, 3]]])


def groups(count: int, pairs: Int[np.ndarray, "links 2"]) -> Int[np.ndarray, " count"]:
    """A label for each item, shared by those that pairs link."""
    links = coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(count, count))
    return connected_components(links, directed=False)[1]


def welded(panels: Panels) -> tuple[Float[np.ndarray, "vertex 3"], Faces]:
    """Vertices, and each panel's indices into them, with corners that nearly coincide made one."""
    points = panels.reshape(-1, 3)
    cells = np.round(points / (_WELD * extent(panels) or 1.0))
    cells, first, cell = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    vertex = groups(len(cells), KDTree(cells).query_pairs(1.8, output_type="ndarray"))
    return points[first[np.unique(vertex, return_index=True)[1]]], vertex[cell].reshape(-1, 4)


def tidied(panels: Panels) -> Panels:
    """Welded, without empty or repeated panels, and with each triangle repeating its last corner."""
    if not len(panels):
        return panels
    vertices, faces = welded(panels)
    repeats = faces == np.roll(faces, -1, axis=1)
    turn = np.where(repeats.any(axis=1), repeats.argmax(axis=1) - 2, 0)
    faces = np.take_along_axis(faces, (np.arange(4) + turn[:, None]) % 4, axis=1)
    corners = np.sort(np.where(faces == np.roll(faces, 1, axis=1), -1, faces), axis=1)
    distinct = vertices[faces[np.sort(np.unique(corners, axis=0, return_index=True)[1])]]
    return distinct[areas(distinct) > 1e-7 * edge_lengths(distinct).max(axis=1) ** 2]


def edges_of(faces: Faces) -> tuple[Int[np.ndarray, "edge 2"], Int[np.ndarray, " edge"]]:
    """The directed edges of all panels, and the panel that owns each."""
    ends = np.stack([faces, np.roll(faces, -1, axis=1)], axis=-1)
    is_real = ends[..., 0] != ends[..., 1]
    return ends[is_real], np.nonzero(is_real)[0]


def matched(edges: Int[np.ndarray, "edge 2"]) -> tuple[Int[np.ndarray, "pair 2"], Int[np.ndarray, " free"]]:
    """Indices of the edges that exactly two panels share, and of those that belong to one alone."""
    keys = edges.min(axis=1).astype(np.int64) * (int(edges.max(initial=0)) + 1) + edges.max(axis=1)
    order = np.argsort(keys)
    _, first, count = np.unique(keys[order], return_index=True, return_counts=True)
    return order[first[count == 2, None] + np.arange(2)], order[first[count == 1]]


def below_water(panels: Panels) -> Panels:
    """The parts below z = 0. Panels that lie in that plane are left out."""
    lowest, highest = panels[..., 2].min(axis=1), panels[..., 2].max(axis=1)
    cut = [piece for panel in panels[(lowest < 0) & (highest > 0)] for piece in _clipped(panel)]
    return np.concatenate([panels[(lowest < 0) & (highest <= 0)], np.reshape(cut, (-1, 4, 3))])


def _clipped(panel: Float[np.ndarray, "4 3"]) -> list[Float[np.ndarray, "4 3"]]:
    outline = []
    for start, stop in zip(panel, panel[[1, 2, 3, 0]], strict=True):
        if start[2] <= 0 and (start != stop).any():
            outline.append(start)
        if start[2] * stop[2] < 0:
            outline.append((start + (stop - start) * start[2] / (start[2] - stop[2])) * [1, 1, 0])
    last = len(outline) - 1
    return [np.array(outline)[[0, n, n + 1, min(n + 2, last)]] for n in range(1, last, 2)]
