"""Runs in WecOptTool's own environment. It starts where wecjax does, on the solved motion, with wecjax's scales."""

import json
import resource
import sys
import time

import numpy as np
import wecopttool as wot
import xarray as xr

case = np.load(sys.argv[1])
omega, (damping, stiffness), devices = case["omega"], case["initial"], len(case["spring"])
frequencies, dofs = omega / (2 * np.pi), [f"wec{number}" for number in range(devices)]

# WecOptTool's time factor is exp(+iωt), and its impedance is force over velocity.
impedance = xr.DataArray(
    case["impedance"].conj() / (1j * omega[:, None, None]),
    {"omega": omega, "radiating_dof": dofs, "influenced_dof": dofs},
)
force = xr.DataArray(case["force"].conj()[:, None], {"omega": omega, "wave_direction": [0.0], "influenced_dof": dofs})
waves = wot.waves.elevation_fd(
    frequencies[0], len(omega), 0, 1, case["amplitude"][:, None], np.zeros((len(omega), 1, 1))
)
pto = wot.pto.PTO(devices, np.eye(devices), wot.controllers.pid_controller(devices, proportional=True, integral=True))
wec = wot.WEC.from_impedance(frequencies, impedance, force, np.diag(case["spring"]), f_add={"pto": pto.force_on_wec})

generator = (stiffness - 1j * omega[:, None] * damping)[:, :, None] * np.eye(devices)
heave = np.linalg.solve(case["impedance"] + generator, (case["amplitude"][:, None] * case["force"])[..., None])[..., 0]
motion = wec.dofmat_to_vec(wot.complex_to_real(np.vstack([np.zeros(devices), heave.conj()])))

began = time.perf_counter()
(result,) = wec.solve(
    waves,
    pto.mechanical_average_power,
    2 * devices,
    x_wec_0=np.asarray(motion),
    x_opt_0=-case["initial"].ravel(),
    scale_x_wec=float(1 / np.abs(heave).max()),
    scale_x_opt=1 / case["scale"].ravel(),
    scale_obj=float(1 / case["power"]),
    optim_options={"maxiter": 1000, "disp": False},
)
seconds = time.perf_counter() - began
gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
print(
    json.dumps(
        {
            "version": wot.__version__,
            "seconds": seconds,
            "power": -float(result.fun),
            "iterations": int(result.nit),
            "peak GB": gigabytes,
        }
    )
)
