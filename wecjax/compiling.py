"""Compiling for programs that would otherwise take longer to compile than they ever run."""

from collections.abc import Callable
from functools import cache, wraps
from typing import ParamSpec, TypeVar

import equinox as eqx
import jax

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")
_UNOPTIMISED = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}


@cache
def _options() -> dict[str, int | bool] | None:
    if jax.default_backend() != "cpu":
        return None
    try:
        jax.jit(lambda: None, compiler_options=_UNOPTIMISED).lower().compile()
    except jax.errors.JaxRuntimeError:  # XLA does not promise to keep its options
        return None
    return _UNOPTIMISED


def quick_jit(function: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
    """`eqx.filter_jit`, compiling about five times sooner and running up to 2.5 times slower. LAPACK keeps its speed.

    JAX takes compiler options only for the outermost program, so the result cannot be called inside another `jit`.
    """

    @cache
    def jitted() -> Callable[_Arguments, _Value]:
        return eqx.filter_jit(function, compiler_options=_options())  # type: ignore[call-overload]

    @wraps(function)
    def call(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Value:
        return jitted()(*arguments, **keywords)

    return call
