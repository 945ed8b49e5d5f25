"""Which side of each panel faces the water.

Neighbours are first made to agree. A ray then leaves each connected patch downwards: it starts in the water
if it crosses the hull an even number of times. This also serves meshes whose patches share no vertices.
"""

import numpy as np
import shapely
from jaxtyping import Bool, Float, Int

from wecjax.errors import InputError
from wecjax.hydro import facets
from wecjax.hydro.hull import Panels, area_vectors

_RAY = np.array([0.3719, 0.5273, -0.7639])  # along no edge that a designer would draw
_VOTERS = 9
_RAYS_AT_ONCE = 64
_MOST_CROSSINGS = 100


def patches(panels: Panels) -> tuple[Int[np.ndarray, " panels"], Bool[np.ndarray, " panels"]]:
    """Each panel's connected patch, and whether it disagrees with that patch's reference side."""
    count = len(panels)
    edges, owner = facets.edges_of(facets.welded(panels)[1])
    pairs, _ = facets.matched(edges)
    first, second = owner[pairs].T
    # Node n is panel n as it is, and n + count the same panel flipped. Agreeing panels run opposite ways.
    clash = count * (edges[pairs[:, 0], 0] == edges[pairs[:, 1], 0])
    links = np.concatenate([[first, second + clash], [first + count, second + count - clash]], axis=1)
    kept, turned = facets.groups(2 * count, links.T).reshape(2, count)
    return np.unique(np.minimum(kept, turned), return_inverse=True)[1], kept > turned


def faces_inwards(panels: Panels, where: str) -> Bool[np.ndarray, " panels"]:
    patch, disagrees = patches(panels)
    exposure = area_vectors(panels) @ _RAY
    order = np.lexsort((-np.abs(exposure), patch))
    starts, sizes = np.unique(patch[order], return_index=True, return_counts=True)[1:]
    # Voters are spread over the better exposed half of a patch, so that one hole cannot mislead them all.
    voters = order[np.unique(starts[:, None] + sizes[:, None] * np.arange(_VOTERS) // (2 * _VOTERS))]
    is_wrong = (_crossings(panels, voters, where) % 2 == 0) != (exposure[voters] > 0)
    votes = np.where(is_wrong != disagrees[voters], 1, -1) * np.abs(exposure[voters])
    return (np.bincount(patch[voters], votes) > 0)[patch] != disagrees


def _crossings(panels: Panels, sources: Int[np.ndarray, " ray"], where: str) -> Float[np.ndarray, " ray"]:
    """How many other panels the ray from each source panel passes through."""
    triangles = facets.triangles_of(panels)
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    (seen,) = np.nonzero(normals @ _RAY)
    shadows = shapely.STRtree(shapely.polygons(_shadow(triangles[seen])))
    counts = []
    for start in range(0, len(sources), _RAYS_AT_ONCE):
        batch = sources[start : start + _RAYS_AT_ONCE]
        origins = np.array([0.29, 0.34, 0.37]) @ triangles[batch]
        ray, hit = shadows.query(shapely.points(_shadow(origins)), predicate="intersects")
        if len(ray) > _MOST_CROSSINGS * len(batch):
            raise InputError(f"{where} is a tangle of overlapping panels. Export the outer surface alone.")
        hit = seen[hit]
        distance = np.sum((triangles[hit, 0] - origins[ray]) * normals[hit], axis=1) / (normals[hit] @ _RAY)
        counts.append(np.bincount(ray, (distance > 0) & (hit % len(panels) != batch[ray]), len(batch)))
    return np.concatenate(counts)


def _shadow(points: Float[np.ndarray, "*shape 3"]) -> Float[np.ndarray, "*shape 2"]:
    return points[..., :2] - points[..., 2:] * _RAY[:2] / _RAY[2]
