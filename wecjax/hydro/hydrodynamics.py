"""The tensors that every source of hydrodynamics gives, in SI units with the time factor exp(−iωt)."""

from abc import abstractmethod

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from wecjax.precision import require_precision


def plane_waves(
    wavenumber: Float[Array, " freq"],
    positions: Float[Array, "device 2"],
    headings: Float[Array, "freq heading"],
) -> Complex[Array, "freq device heading"]:
    """The elevation, at each position, of a unit wave whose crest is at the origin."""
    along = (
        positions[None, :, :1] * jnp.cos(headings)[:, None]
        + positions[None, :, 1:] * jnp.sin(headings)[:, None]
    )
    phase = wavenumber[:, None, None] * along
    return jnp.cos(phase) + 1j * jnp.sin(phase)


class Excitation(eqx.Module):
    """Heave force against heading. Every array in a subclass has frequency as its first axis."""

    @abstractmethod
    def __call__(
        self, elevation: Complex[Array, "freq device heading"], headings: Float[Array, "freq heading"]
    ) -> Complex[Array, "freq device heading"]:
        """The force of the plane waves that have this `elevation` at the devices."""


class ModalExcitation(Excitation):
    """F_i(θ) = Σ_j Σ_l modes[i, j, l] η_j(θ) exp(−ilθ), with l from −L to L: exact at any heading."""

    modes: Complex[Array, "freq device device order"]

    def __call__(
        self, elevation: Complex[Array, "freq device heading"], headings: Float[Array, "freq heading"]
    ) -> Complex[Array, "freq device heading"]:
        highest = self.modes.shape[-1] // 2
        orders = jnp.arange(-highest, highest + 1, dtype=headings.dtype)
        angle = orders[None, :, None] * headings[:, None, :]
        partial_waves = elevation[:, :, None] * (jnp.cos(angle) - 1j * jnp.sin(angle))[:, None]
        return jnp.einsum("qijl,qjlh->qih", self.modes, partial_waves)


class Hydrodynamics(eqx.Module):
    """Heave coefficients of an array. Entry [i, j] is the force on device i from the motion of device j."""

    omega: Float[Array, " freq"]
    wavenumber: Float[Array, " freq"]
    positions: Float[Array, "device 2"]
    added_mass: Float[Array, "freq device device"]
    radiation_damping: Float[Array, "freq device device"]
    excitation: Excitation

    def _for_each_frequency(self, headings: Float[Array, "*freq heading"]) -> Float[Array, "freq heading"]:
        require_precision(self.omega.dtype)
        headings = jnp.asarray(headings, self.omega.dtype)
        return jnp.broadcast_to(headings, (len(self.omega), headings.shape[-1]))

    def elevation(self, headings: Float[Array, "*freq heading"]) -> Complex[Array, "freq device heading"]:
        """The undisturbed wave at each device, per metre of amplitude."""
        return plane_waves(self.wavenumber, self.positions, self._for_each_frequency(headings))

    def excitation_force(
        self, headings: Float[Array, "*freq heading"]
    ) -> Complex[Array, "freq device heading"]:
        """The force per metre of amplitude. Headings are shared by all frequencies, or given for each."""
        return self.excitation(self.elevation(headings), self._for_each_frequency(headings))
