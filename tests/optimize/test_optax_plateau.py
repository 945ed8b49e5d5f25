import jax
import jax.numpy as jnp
import optax

from wecjax.optimize.optax_descent import OptaxDescent
from wecjax.optimize.program import Program


class Well(Program):
    """Flat far from its minimum, like the power of devices that are locked."""

    def __call__(self, x):
        return -jnp.exp(-100 * x @ x), jnp.zeros(0)

    def penalised(self, x, weight):
        return self(x)[0]


def test_a_wild_step_onto_a_plateau_is_not_taken_for_a_minimum():
    well, start = Well(jnp.array([-jnp.inf]), jnp.array([jnp.inf])), jnp.array([0.05])
    solver = OptaxDescent(optax.sgd(1e6), max_iterations=5)
    found = solver.minimise(well, start, jnp.array(0.0), jnp.array(1e-3), jax.random.key(0))
    assert found.x == start
    assert found.residual > 1e-3
    assert jnp.abs(found.trace.x).max() <= 1
