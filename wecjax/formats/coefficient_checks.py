"""What every set of coefficients goes through, whatever its format."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float

from wecjax.errors import InputError
from wecjax.hydro.coefficients import Coefficients

_LARGEST = 1e30
_FEW_FREQUENCIES = 10
_ASYMMETRY = 0.05
_LONG_WAVES = 0.15
_DOUBTFUL_STIFFNESS, _WRONG_STIFFNESS = 0.02, 0.2


def screened(raw: Coefficients) -> Coefficients:
    """Finite rows by ascending frequency, with warnings on what looks wrong."""
    warnings = list(raw.warnings)
    data = _complete_rows(raw, warnings)
    path = data.path
    if len(data.omega) < _FEW_FREQUENCIES:
        warnings.append(f"{path} has only {len(data.omega)} frequencies, so interpolation will be rough.")
    if np.abs(data.headings).max() > 2 * np.pi + 1e-3:
        warnings.append(f"{path} has headings beyond a full turn. Were degrees given to the solver as radians?")
    if data.is_irregular.any():
        warnings.append(
            f"{path} has negative damping, down to {data.own_damping.min():.3g} N s/m, at "
            f"{_frequencies(data.omega[data.is_irregular])}. These irregular frequencies are bridged; "
            "solve with a lid to remove them."
        )
    damping = data.radiation_damping[~data.is_irregular]
    if (asymmetry := np.abs(damping - damping.mT).max(initial=0)) > _ASYMMETRY * np.abs(damping).max(initial=0):
        warnings.append(
            f"{path}: the damping is asymmetric by {asymmetry / np.abs(damping).max():.0%} of its peak, "
            "which suggests a coarse mesh or a narrow gap. It is averaged with its transpose."
        )
    mass, positions = data.mass, data.positions
    return replace(
        data,
        mass=mass if mass is not None and ((mass > 0) & (mass < _LARGEST)).all() else None,
        positions=positions if positions is not None and (np.abs(positions) < 1e8).all() else None,
        stiffness=_plausible_stiffness(data, warnings),
        warnings=tuple(warnings),
    )


def _complete_rows(raw: Coefficients, warnings: list[str]) -> Coefficients:
    solved = np.isfinite(raw.excitation).any(axis=(0, 1)) & np.isfinite(raw.headings)
    excitation = raw.excitation[..., solved]
    is_complete = (raw.omega > 1e-8) & (raw.omega < 1e8)
    for array in (raw.added_mass, raw.radiation_damping, excitation):
        is_complete &= (np.abs(array) < _LARGEST).all(axis=(1, 2))
    if not (is_complete.any() and solved.any()):
        raise InputError(
            f"{raw.path} has no frequency with added mass, damping and excitation for {', '.join(raw.dofs)}. "
            "Solve the radiation and diffraction problems at the same frequencies."
        )
    if not solved.all():
        warnings.append(f"{raw.path}: left out {np.sum(~solved)} headings that have no forces.")
    if not is_complete.all():
        warnings.append(
            f"{raw.path}: left out {_frequencies(raw.omega[~is_complete])}, where values are missing or NaN."
        )
    rows = np.flatnonzero(is_complete)[np.unique(raw.omega[is_complete], return_index=True)[1]]
    rows = rows[np.append(True, np.diff(np.log(raw.omega[rows])) > 1e-9)]
    return replace(
        raw,
        omega=raw.omega[rows],
        added_mass=raw.added_mass[rows].astype(float),
        radiation_damping=raw.radiation_damping[rows].astype(float),
        headings=raw.headings[solved],
        excitation=excitation[rows].astype(complex),
    )


def _frequencies(omega: Float[np.ndarray, " freq"]) -> str:
    if len(omega) <= 4:
        return f"ω = {', '.join(f'{each:.4g}' for each in np.sort(omega))} rad/s"
    return f"{len(omega)} frequencies from ω = {omega.min():.4g} to {omega.max():.4g} rad/s"


def _plausible_stiffness(data: Coefficients, warnings: list[str]) -> Float[np.ndarray, " device"] | None:
    """The force of an infinitely long wave is the hydrostatic stiffness times its height."""
    stiffness = data.stiffness
    if stiffness is None or not (np.abs(stiffness) < _LARGEST).all():
        return None
    force = np.abs(data.excitation[:2]).mean(axis=2)
    if (stiffness < -1e-3 * force[0]).any():
        warnings.append(f"{data.path} has a negative hydrostatic stiffness, which is not used.")
        return None
    if len(data.omega) > 1:
        first, second = data.omega[:2] ** 2
        limit = force[0] + (force[0] - force[1]) * first / (second - first)
        inertial = first * np.abs(np.diagonal(data.added_mass[0]))
        doubt = np.maximum(np.abs(limit - force[0]), inertial) / force[0]
        error = np.where(doubt < _LONG_WAVES, np.abs(stiffness / limit - 1) - doubt, 0)
        worst = error.argmax()
        finding = (
            f"{data.path} gives {data.dofs[worst]} a hydrostatic stiffness of {stiffness[worst]:.6g} N/m, "
            f"but its force in long waves implies about {limit[worst]:.3g}."
        )
        if error[worst] > _WRONG_STIFFNESS:
            warnings.append(f"{finding} The stored value is not used: give hydrostatic_stiffness in [device].")
            return None
        if error[worst] > _DOUBTFUL_STIFFNESS:
            warnings.append(f"{finding} To override it, give hydrostatic_stiffness in [device].")
    return np.maximum(stiffness, 0)
