"""Whole jobs from Python. Each takes a config: a TOML file's path, or a mapping of the same shape."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr
from jaxtyping import ArrayLike

from wecjax.errors import InputError
from wecjax.hydro.hydrodynamics import Hydrodynamics
from wecjax.layout.design import design
from wecjax.layout.site import site_of
from wecjax.model.dynamics import Controls
from wecjax.model.limits import Limit
from wecjax.model.problem import Problem
from wecjax.optimize.named import as_method, named_method
from wecjax.optimize.solve import Optimiser
from wecjax.output import check_free
from wecjax.sea.sampled import sample_sea
from wecjax.study.answer import Answer
from wecjax.study.assembly import build
from wecjax.study.compute import placed
from wecjax.study.config_file import ConfigSource
from wecjax.study.dataset import to_result
from wecjax.study.export import write_coefficients
from wecjax.study.inputs import Inputs, Setting, checked_setting, load_inputs, read_setting
from wecjax.study.job import working_on
from wecjax.study.realisation import realise
from wecjax.study.resolution import first_resolution
from wecjax.study.result import Result
from wecjax.study.tuning import Task

ControlsSource = str | PathLike[str] | Controls | Result


def run(config: ConfigSource | Inputs, *, optimiser: Optimiser | None = None, limits: Sequence[Limit] = ()) -> Result:
    """Tune the array and verify the answer. `optimiser` replaces the config's method; `limits` add to its own."""
    inputs = load_inputs(config)
    task = _task(inputs, optimiser, limits)
    with working_on(inputs, "run") as farm:
        return to_result(Answer.find(farm, task))


def evaluate(config: ConfigSource | Inputs, controls: ControlsSource, *, limits: Sequence[Limit] = ()) -> Result:
    """The verified power and use of the limits under given controls: a file, `Controls` or an earlier result."""
    inputs = load_inputs(config)
    task = Task(None, Controls(*_setting(inputs, controls)), tuple(limits))
    with working_on(inputs, "evaluate") as farm:
        return to_result(Answer.find(farm, task))


def design_layout(config: ConfigSource | Inputs, *, limits: Sequence[Limit] = ()) -> Result:
    """Move the devices within [layout_search] and tune them, then verify the answer as `run` does."""
    inputs = load_inputs(config)
    site, task = site_of(inputs), _task(inputs, None, limits)
    with working_on(inputs, "layout") as farm:
        return design(farm, site, task)


def simulate(
    config: ConfigSource | Inputs,
    controls: ControlsSource,
    *,
    duration: float = 1800.0,
    seed: int = 0,
    heading_deg: Sequence[float] | None = None,
) -> xr.Dataset:
    """Motion, force and power over `duration` seconds of one random sea, by default at its mean headings."""
    inputs = load_inputs(config)
    setting = _setting(inputs, controls)
    with working_on(inputs, "simulate") as farm:
        return realise(farm, setting, duration, seed, None if heading_deg is None else np.radians(heading_deg).tolist())


def build_problem(config: ConfigSource | Inputs) -> Problem:
    """The pytree that `solve`, `power` and `utilisation` take. Its grid is the config's, or a first guess."""
    inputs = load_inputs(config)
    with working_on(inputs, "problem") as farm:
        sea = sample_sea(farm.running, farm.bands, first_resolution(farm, farm.running))
        problem = build(farm, sea, sampled_from=farm.running[0] if len(farm.running) == 1 else None)
        return placed(problem, inputs.config.compute)


def hydrodynamics(config: ConfigSource | Inputs, omega: ArrayLike) -> Hydrodynamics:
    """The array's added mass, radiation damping and excitation at these frequencies."""
    inputs, frequencies = load_inputs(config), np.atleast_1d(np.asarray(omega, float))
    if frequencies.ndim != 1 or not np.all((frequencies > 0) & np.isfinite(frequencies)):
        raise InputError("omega must be a list of positive frequencies, in rad/s.")
    with working_on(inputs, "hydrodynamics") as farm:
        return farm.hydrodynamics(frequencies)


def export_coefficients(config: ConfigSource | Inputs, path: str | PathLike[str], *, overwrite: bool = False) -> None:
    """Write the array's coefficients, over its sea's frequencies and headings, in Capytaine's NetCDF layout."""
    inputs, file = load_inputs(config), Path(path)
    check_free(file.parent, [file.name], overwrite)
    with working_on(inputs, "export") as farm:
        write_coefficients(farm, file)


def _task(inputs: Inputs, optimiser: Optimiser | None, limits: Sequence[Limit]) -> Task:
    solver = inputs.config.solver
    task = Task(None, limits=tuple(limits), resumable=optimiser is None and not limits)
    return replace(
        task, method=named_method(solver.method, solver.settings) if optimiser is None else as_method(optimiser)
    )


def _setting(inputs: Inputs, controls: ControlsSource) -> Setting:
    if isinstance(controls, str | PathLike):
        return read_setting(inputs, Path(controls))
    if isinstance(controls, Result):
        controls = Controls(controls.summary["damping"], controls.summary["stiffness"])
    damping, stiffness = (
        np.full(len(inputs.kinds), each) if np.ndim(each) == 0 else np.asarray(each) for each in controls
    )
    if damping.shape != stiffness.shape:
        raise InputError(
            f"The controls have {len(damping)} dampings but {len(stiffness)} stiffnesses. "
            "Give one of each for each device."
        )
    return checked_setting(inputs, np.array([damping, stiffness], float), "controls")
