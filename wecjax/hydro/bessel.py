"""Hankel functions of the first kind, H_n = J_n + iY_n, which JAX lacks."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float
from scipy.special import digamma, factorial

_SWITCH = 12.0  # the series has lost five digits here, and the asymptotic expansion has gained eleven

# Abramowitz and Stegun 9.1.10 and 9.1.11, in powers of −x²/4.
_k = np.arange(28)
_J = [1 / (factorial(_k) * factorial(_k + n)) for n in (0, 1)]
_Y = [_J[n] * (digamma(_k + 1) + digamma(_k + n + 1)) for n in (0, 1)]
# 9.2.7, in powers of i/x.
_ASYMPTOTIC = [
    np.cumprod([1.0] + [(4 * n**2 - (2 * k - 1) ** 2) / (8 * k) for k in range(1, 22)]) for n in (0, 1)
]


def _polynomial(
    coefficients: Float[np.ndarray, " term"], x: Float[Array, "*shape"]
) -> Float[Array, "*shape"]:
    total = jnp.zeros_like(x)
    for coefficient in coefficients[::-1]:
        total = total * x + float(coefficient)
    return total


@jax.custom_jvp
def hankel_01(x: Float[Array, "*shape"]) -> tuple[Complex[Array, "*shape"], Complex[Array, "*shape"]]:
    """H_0(x) and H_1(x) for x > 0."""
    half, large = jnp.minimum(x, _SWITCH) / 2, jnp.maximum(x, _SWITCH)
    phase = large - np.pi / 4
    wave = jax.lax.complex(jnp.cos(phase), jnp.sin(phase)) * jnp.sqrt(2 / (np.pi * large))

    def order(n: int) -> Complex[Array, "*shape"]:
        j = half**n * _polynomial(_J[n], -(half**2))
        y = (2 * jnp.log(half) * j - half**n * _polynomial(_Y[n], -(half**2)) - n / half) / np.pi
        even, odd = (_polynomial(_ASYMPTOTIC[n][first::2], -1 / large**2) for first in (0, 1))
        far = (-1j) ** n * wave * jax.lax.complex(even, odd / large)
        return jnp.where(x < _SWITCH, jax.lax.complex(j, y), far)

    return order(0), order(1)


@hankel_01.defjvp
def _hankel_01_jvp(
    primals: tuple[Array], tangents: tuple[Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    (x,), (dx,) = primals, tangents
    h0, h1 = hankel_01(x)
    return (h0, h1), (-h1 * dx, (h0 - h1 / x) * dx)


def hankel_scale(highest: int, smallest: float) -> Float[np.ndarray, " order"]:
    """The factors by which `scaled_hankel` multiplies each order."""
    return np.append(1.0, np.cumprod(smallest / np.maximum(smallest, 2 * np.arange(highest))))


def scaled_hankel(
    highest: int, x: Float[Array, "*shape"], smallest: Float[Array, ""]
) -> Complex[Array, "order *shape"]:
    """H_0 to H_highest, scaled so that no order overflows for any x ≥ `smallest`.

    The upward recurrence is stable relative to |H_n|, though not for J_n alone.
    """

    def climb(pair: tuple[Array, Array], n: Array) -> tuple[tuple[Array, Array], Array]:
        below, own = pair
        shrink = smallest / jnp.maximum(smallest, 2 * n)
        return (shrink * own, shrink * (2 * n / x * own - below)), own

    h0, h1 = hankel_01(x)
    _, higher = jax.lax.scan(climb, (h0, h1), jnp.arange(1, highest + 1, dtype=x.dtype))
    return jnp.concatenate([h0[None], higher])
