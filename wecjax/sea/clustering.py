"""Weighted k-means from a start that needs no random numbers."""

import heapq

import numpy as np
from jaxtyping import Float, Int
from scipy.cluster.vq import vq

_LLOYD_STEPS = 15


def cluster(
    points: Float[np.ndarray, "point feature"], weight: Float[np.ndarray, " point"], count: int
) -> list[Int[np.ndarray, " member"]]:
    """The members of at most `count` compact clusters. Weights must be positive."""
    label = np.zeros(len(points), dtype=int)
    for number, members in enumerate(_bisect(points, weight, count)):
        label[members] = number
    for _ in range(_LLOYD_STEPS):
        mass = np.bincount(label, weight)
        sums = np.column_stack([np.bincount(label, weight * feature) for feature in points.T])
        label, previous = vq(points, sums[mass > 0] / mass[mass > 0, None])[0], label
        if np.array_equal(label, previous):
            break
    return [np.flatnonzero(label == number) for number in np.unique(label)]


def _bisect(
    points: Float[np.ndarray, "point feature"], weight: Float[np.ndarray, " point"], count: int
) -> list[Int[np.ndarray, " member"]]:
    """Cut the cluster with the most scatter across its long axis, until there are `count`."""
    heap: list[tuple[float, int, np.ndarray, np.ndarray]] = []

    def add(members: Int[np.ndarray, " member"]) -> None:
        offset = points[members] - np.average(points[members], axis=0, weights=weight[members])
        scatter, axes = np.linalg.eigh(offset.T @ (weight[members, None] * offset))
        side = offset @ axes[:, -1] > 0
        divisible = side.any() and not side.all()
        heapq.heappush(heap, (-scatter[-1] if divisible else 0.0, int(members[0]), members, side))

    add(np.arange(len(points)))
    while len(heap) < count and heap[0][0] < 0:
        _, _, members, side = heapq.heappop(heap)
        add(members[side])
        add(members[~side])
    return [members for _, _, members, _ in heap]
