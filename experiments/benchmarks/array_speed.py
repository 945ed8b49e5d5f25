"""The 15 arcs: interaction theory and whole runs, against one frequency of whole-array Capytaine."""

import os
import tempfile
from functools import partial
from pathlib import Path

import capytaine as cpt
import jax
import numpy as np

from experiments.benchmarks.measure import Figures, arcs, command, described, irregular, timed
from wecjax.hydro.panels import capytaine_mesh, green_function
from wecjax.sea.rules import equal_variance_bins
from wecjax.sea.water import Water
from wecjax.study.farm import Farm
from wecjax.study.inputs import load_inputs

COMPARED = 10  # of the paper's 30 bins, one near the peak


def array_body(farm: Farm) -> cpt.Multibody:
    mesh, bodies = farm.meshes[0].whole(), []
    for index, place in enumerate(np.pad(farm.inputs.positions, [(0, 0), (0, 1)])):
        hull, lid = capytaine_mesh(mesh.hull + place), capytaine_mesh(mesh.lid + place)
        bodies.append(cpt.FloatingBody(hull, cpt.rigid_body_dofs(only=["Heave"]), lid_mesh=lid, name=f"wec{index}"))
    return cpt.Multibody(bodies)


def whole_array(body: cpt.Multibody, water: Water, omega: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A, B, and F at heading 0, by Capytaine's own solver. Its slow mesh checks are not a cost of each frequency."""
    solve = partial(cpt.BEMSolver(green_function=green_function()).solve, keep_details=False, _check_wavelength=False)
    common = {"body": body, "omega": omega, "water_depth": water.depth, "rho": water.density}
    radiated = [solve(cpt.RadiationProblem(radiating_dof=dof, **common)) for dof in body.dofs]
    problem = cpt.DiffractionProblem(wave_direction=0.0, **common)
    diffracted, incident = solve(problem).forces, cpt.bem.airy_waves.froude_krylov_force(problem)
    return (
        np.array([[result.added_mass[dof] for result in radiated] for dof in body.dofs]),
        np.array([[result.radiation_damping[dof] for result in radiated] for dof in body.dofs]),
        np.array([diffracted[dof] + incident[dof] for dof in body.dofs]),
    )


def against_capytaine() -> Figures:
    green_function()  # Capytaine's own table, which both sides need, is built off the clock
    # Whole runs come first: a child's peak memory starts from its parent's.
    with tempfile.TemporaryDirectory() as cache:
        cold, repeated = (command("run", arcs(), Path(cache)) for _ in range(2))
    hundred = command("run", arcs(layout=irregular(100), limits={"slamming": 0.5, "risk": "mean"}))

    def farm() -> Farm:
        return Farm(load_inputs(arcs(resolution={"panels": 470, "binning": "midpoint"})))

    omega = equal_variance_bins(farm().running[0].systems[0].spectrum, 30, "midpoint").omega
    _, first = timed(lambda: farm().source.solve(omega))
    with tempfile.TemporaryDirectory() as cache:
        os.environ["WECJAX_CACHE_DIR"] = cache
        _, with_hull = timed(lambda: farm().source.solve(omega))
        hydro, hull_cached = timed(lambda: farm().source.solve(omega))
    truth, capytaine = timed(partial(whole_array, array_body(farm()), farm().water, omega[COMPARED]))
    ours = (hydro.added_mass, hydro.radiation_damping, jax.device_get(hydro.excitation_force(np.zeros(1)))[..., 0])
    return {
        "panels each, with the lid": farm().meshes[0].panel_count,
        "Capytaine s a frequency": capytaine,
        "s a frequency, solving the hull too": with_hull / len(omega),
        "s a frequency, hull cached": hull_cached / len(omega),
        "compiling s": first - with_hull,
        "speed-up, solving the hull too": capytaine * len(omega) / with_hull,
        "speed-up, hull cached": capytaine * len(omega) / hull_cached,
        "error in A, B, F": [np.abs(a[COMPARED] - b).max() / np.abs(b).max() for a, b in zip(ours, truth, strict=True)],
        "run, empty caches": described(cold) | {"over Capytaine": cold.seconds / capytaine},
        "run, repeated": described(repeated),
        "run of 100 devices": described(hundred) | {"over Capytaine": hundred.seconds / capytaine},
    }
