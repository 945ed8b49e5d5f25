"""Robust tuning and layout of wave energy converter arrays.

The names here are the public interface. They load on first use, so that importing wecjax is quick, and changes
nothing in JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wecjax.api import build_problem, design_layout, evaluate, export_coefficients, hydrodynamics, run, simulate
    from wecjax.errors import InputError
    from wecjax.model.dynamics import Controls, Moments
    from wecjax.model.limits import Constraint, RmsLimit
    from wecjax.model.problem import Problem, device_power, interaction_factor, moments, power, utilisation
    from wecjax.optimize.augmented_lagrangian import AugmentedLagrangian
    from wecjax.optimize.optax_descent import OptaxDescent
    from wecjax.optimize.penalty import Penalty
    from wecjax.optimize.sa import SA
    from wecjax.optimize.saa import SAA
    from wecjax.optimize.solution import Solution
    from wecjax.optimize.solve import solve
    from wecjax.optimize.sqp import SQP
    from wecjax.output import save
    from wecjax.study.comparison import compare
    from wecjax.study.config_file import load_config
    from wecjax.study.result import Result, load_result

_HOMES = {
    "api": ["build_problem", "design_layout", "evaluate", "export_coefficients", "hydrodynamics", "run", "simulate"],
    "errors": ["InputError"],
    "model.dynamics": ["Controls", "Moments"],
    "model.limits": ["Constraint", "RmsLimit"],
    "model.problem": ["Problem", "device_power", "interaction_factor", "moments", "power", "utilisation"],
    "optimize.augmented_lagrangian": ["AugmentedLagrangian"],
    "optimize.optax_descent": ["OptaxDescent"],
    "optimize.penalty": ["Penalty"],
    "optimize.sa": ["SA"],
    "optimize.saa": ["SAA"],
    "optimize.solution": ["Solution"],
    "optimize.solve": ["solve"],
    "optimize.sqp": ["SQP"],
    "output": ["save"],
    "study.comparison": ["compare"],
    "study.config_file": ["load_config"],
    "study.result": ["Result", "load_result"],
}
__all__ = [name for names in _HOMES.values() for name in names]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"wecjax.{module}"), name)
    raise AttributeError(f"module 'wecjax' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
