import jax
import jax.numpy as jnp
import numpy as np
import optax
import scipy.optimize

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


class Bowl(Program):
    """A least-squares cost whose minimum lies on many bounds."""

    matrix: jax.Array
    target: jax.Array

    def __call__(self, x):
        return jnp.sum((self.matrix @ x - self.target) ** 2) / 2, jnp.zeros(0)

    def penalised(self, x, weight):
        return self(x)[0]


def test_lbfgs_stays_quick_on_active_bounds():
    random = np.random.default_rng(0)
    matrix, target = random.normal(size=(24, 20)) / 5, random.normal(size=24)
    exact, _ = scipy.optimize.nnls(matrix, target)
    assert 5 < np.sum(exact == 0) < 15

    bowl = Bowl(jnp.zeros(20), jnp.full(20, jnp.inf), jnp.array(matrix), jnp.array(target))
    solver = OptaxDescent(optax.lbfgs(), max_iterations=1000)
    found = solver.minimise(bowl, jnp.ones(20), jnp.array(0.0), jnp.array(1e-7), jax.random.key(0))
    np.testing.assert_allclose(found.x, exact, atol=1e-5)
    assert found.trace.evaluations.max() < 200
