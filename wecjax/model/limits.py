"""Limits on an array's motion and loads."""

from collections.abc import Callable

import equinox as eqx
import jax.numpy as jnp
from jax.scipy.special import erfc
from jaxtyping import Array, ArrayLike, Float

from wecjax.model.dynamics import Controls, Moments


class RmsLimit(eqx.Module):
    """The rms of a linear response stays below `bound`, under the problem's risk.

    `variance(moments, controls)` must be linear in the moments, because variances add over wave systems:

    >>> speed = RmsLimit("speed", lambda moments, controls: moments.velocity, bound=0.4)
    """

    name: str = eqx.field(static=True)
    variance: Callable[[Moments, Controls], Float[Array, "*case device"]] = eqx.field(static=True)
    bound: Float[ArrayLike, "#device"]


class Constraint(eqx.Module):
    """Any smooth function stays at or below 1, in every sea state. It gets moments averaged over headings.

    >>> budget = Constraint("total damping", lambda moments, controls: controls.damping.sum() / 4e5)
    """

    name: str = eqx.field(static=True)
    utilisation: Callable[[Moments, Controls], Float[Array, "*entry"]] = eqx.field(static=True)


Limit = RmsLimit | Constraint


def slamming_variance(moments: Moments, controls: Controls) -> Float[Array, "*case device"]:
    return moments.relative


def stroke_variance(moments: Moments, controls: Controls) -> Float[Array, "*case device"]:
    return moments.heave


def force_variance(moments: Moments, controls: Controls) -> Float[Array, "*case device"]:
    """Of the generator's force c ż + s z, whose two terms are uncorrelated."""
    return controls.damping**2 * moments.velocity + controls.stiffness**2 * moments.heave


def time_above(threshold: Float[ArrayLike, "*shape"], rms: Float[ArrayLike, "*shape"]) -> Float[Array, "*shape"]:
    """The fraction of time that a Gaussian response spends beyond ±`threshold`: 2(1 − Φ(threshold / rms))."""
    return erfc(jnp.divide(threshold, rms) / 2**0.5)


def peaks_above(threshold: Float[ArrayLike, "*shape"], rms: Float[ArrayLike, "*shape"]) -> Float[Array, "*shape"]:
    """Rayleigh's fraction of peaks above `threshold`, an upper bound for a broad-banded response."""
    return jnp.exp(-(jnp.divide(threshold, rms) ** 2) / 2)
