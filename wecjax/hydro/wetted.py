"""From the panels in a file to a watertight wetted surface whose normals point into the water."""

from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Bool, Float

from wecjax.errors import InputError
from wecjax.hydro import facets
from wecjax.hydro.hull import Panels, area_vectors, enclosed_volume
from wecjax.hydro.normals import faces_inwards, patches

_AT_SURFACE = 2e-4  # of the draft
_SMALL_LEAK, _LARGE_LEAK = 3e-4, 0.02


@dataclass
class Findings:
    """What was mended or looks wrong in the mesh named `where`."""

    where: str
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def wetted_surface(panels: Panels, findings: Findings, shift_z: float = 0.0) -> Panels:
    """`shift_z` is the shift already applied, so that messages can name the whole of the one needed."""
    where, z = findings.where, panels[..., 2]
    if z.min() >= -1e-6 * facets.extent(panels):
        raise InputError(
            f"{where} is wholly dry: it reaches from z = {z.min():.6g} to {z.max():.6g} m, and the water is "
            f"below z = 0. Set shift = [0, 0, z], where z is {shift_z - z.min():.6g} less the draft."
        )
    panels = panels.copy()
    panels[np.abs(z) < -_AT_SURFACE * z.min(), 2] = 0.0
    tidy = facets.tidied(panels)
    wetted = facets.tidied(facets.below_water(tidy))
    if len(wetted):
        wetted = wetted[~_is_loose_sheet(wetted, findings)]
    if not len(wetted):
        raise InputError(f"{where} encloses no volume below z = 0. Check the mesh, its shift and its scale.")

    if dropped := len(panels) - len(tidy):
        findings.notes.append(f"{where}: left out {dropped} empty or repeated panels.")
    if lids := np.all(tidy[..., 2] == 0, axis=1).sum():
        findings.notes.append(f"{where}: left out {lids} lid panels at z = 0.")
    if (tidy[..., 2] > 0).any():
        findings.notes.append(f"{where}: cut at the waterline, z = 0, which is {z.max():.4g} m below its top.")

    inwards = faces_inwards(wetted, where)
    wetted = facets.tidied(np.where(inwards[:, None, None], facets.flipped(wetted), wetted))
    if inwards.any():
        which = "all" if inwards.all() else f"{inwards.sum()} of {len(inwards)}"
        findings.notes.append(f"{where}: turned {which} normals, which pointed into the hull.")
    wetted = _without_cavities(wetted, findings)
    _check_watertight(wetted, findings, shift_z)
    return wetted


def has_open_top(panels: Panels) -> bool:
    """Whether the mesh ends in a level rim, as one of the wetted surface alone does."""
    vertices, faces = facets.welded(panels)
    edges, _ = facets.edges_of(faces)
    heights = vertices[edges[facets.matched(edges)[1]], 2]
    return bool(np.all(heights > vertices[:, 2].max() - 1e-4 * facets.extent(panels), axis=1).sum() >= 3)


def centre_of_buoyancy(panels: Panels) -> Float[np.ndarray, " 2"]:
    """In plan. It is summed over tetrahedra with an apex on the surface, so the waterplane adds nothing."""
    apex = np.append(panels[..., :2].mean(axis=(0, 1)), 0.0)
    triangles = facets.triangles_of(panels) - apex
    volumes = np.linalg.det(triangles)
    return (apex + volumes @ triangles.sum(axis=1) / (4 * volumes.sum()))[:2]


def _is_loose_sheet(panels: Panels, findings: Findings) -> Bool[np.ndarray, " panels"]:
    """Panels of a level patch that the rest of the hull is watertight without: a lid below the surface."""
    patch, _ = patches(panels)
    z = panels[..., 2]
    top = z.max(axis=1)
    is_level = np.ptp(z, axis=1) < 1e-6 * facets.extent(panels)
    loose = (np.bincount(patch, ~is_level) == 0)[patch] & (top > 0.25 * z.min())
    if loose.any() and not loose.all():
        rest = panels[~loose]
        inwards = faces_inwards(rest, findings.where)
        if _leak(np.where(inwards[:, None, None], facets.flipped(rest), rest)) < _SMALL_LEAK:
            findings.notes.append(f"{findings.where}: left out {loose.sum()} lid panels below the surface.")
            return loose
    return np.zeros_like(loose)


def _without_cavities(panels: Panels, findings: Findings) -> Panels:
    """The inner skin of a hollow shell is closed, and encloses a negative volume."""
    patch, _ = patches(panels)
    vertices, faces = facets.welded(panels)
    edges, owner = facets.edges_of(faces)
    _, free = facets.matched(edges)
    open_patches = patch[owner[free[vertices[edges[free], 2].min(axis=1) < 0]]]
    volumes = np.bincount(np.tile(patch, 2), np.linalg.det(facets.triangles_of(panels)))
    inner = (volumes < 0)[patch] & ~np.isin(patch, open_patches)
    if not inner.any() or inner.all():
        return panels
    findings.notes.append(f"{findings.where}: left out {inner.sum()} panels that lie inside the hull.")
    return panels[~inner]


def _leak(panels: Panels) -> float:
    """The relative error in Gauss's theorem: ∮ x_i n_j dS = V δ_ij, and ∮ n dS has no horizontal part."""
    triangles = facets.triangles_of(panels) - np.append(panels[..., :2].mean(axis=(0, 1)), 0.0)
    normals = area_vectors(triangles[:, [0, 1, 2, 2]])
    volumes = np.sum(triangles.mean(axis=1) * normals, axis=0)
    if volumes.mean() <= 1e-9 * facets.extent(panels) ** 3:
        return np.inf
    sideways = np.linalg.norm(normals[:, :2].sum(axis=0)) / np.linalg.norm(normals, axis=1).sum()
    return float(max(np.ptp(volumes) / volumes.max(), sideways))


def _check_watertight(panels: Panels, findings: Findings, shift_z: float) -> None:
    leak, top = _leak(panels), panels[..., 2].max()
    if top < 0 and has_open_top(panels):
        raise InputError(
            f"{findings.where} is open at its top, {-top:.6g} m under water. If that rim is the waterline, "
            f"set shift = [0, 0, {shift_z - top:.6g}]."
        )
    if leak > _LARGE_LEAK or enclosed_volume(panels) <= 0:
        is_half = np.abs(panels[..., :2].min(axis=(0, 1)) * panels[..., :2].max(axis=(0, 1))).min() < 1e-9
        remedy = "If it is half of a hull, set its symmetry flag. Otherwise close" if is_half else "Close"
        raise InputError(
            f"{findings.where} leaks: its panels do not enclose a volume below z = 0. {remedy} its holes, "
            "and remove inner walls and plates of no thickness."
        )
    if leak > _SMALL_LEAK:
        findings.warnings.append(
            f"{findings.where} leaks a little: its volume is uncertain by about {leak:.2%}. Look for missing "
            "panels or gaps between patches."
        )
    if top < 0:
        findings.warnings.append(
            f"{findings.where} is wholly submerged, so it has no hydrostatic stiffness. If its top is the "
            f"waterline, set shift = [0, 0, {shift_z - top:.6g}]."
        )
