"""The arcs of case 1 at one penalty weight, under any rule for the headings."""

from dataclasses import replace
from functools import cached_property

import equinox as eqx
import jax
import numpy as np
import optax

import wecjax
from experiments.paper.effort import Effort
from wecjax.model.risk import HeadingOdds
from wecjax.optimize.program import Tuning
from wecjax.sea.rules import HeadingRule, heading_rule
from wecjax.study.inputs import load_inputs

# The gradient aimed for, and the largest accepted. Monte Carlo's own error is far larger than Gauss-Legendre's.
_GRADIENTS = {"gauss": (1e-9, 1e-6), "monte-carlo": (2e-6, 2e-5)}
_minimise = eqx.filter_jit(wecjax.OptaxDescent(optax.lbfgs(memory_size=30), max_iterations=3000).minimise)


class PenalisedArcs:
    def __init__(self, effort: Effort, *, limited: bool) -> None:
        self.effort = effort
        self._inputs = load_inputs(effort.config("case1-arcs"), {} if limited else {"limits.slamming": None})
        self.weight = self._inputs.config.solver.max_penalty

    @cached_property
    def problem(self) -> wecjax.Problem:
        return wecjax.build_problem(self._inputs)

    def under(self, rule: HeadingRule, count: int, seed: int = 0, size: int | None = None) -> wecjax.Problem:
        """The problem on `count` headings, padded to `size` with headings of no weight."""
        problem, spreading = self.problem, self._inputs.states[0].systems[0].spreading
        nodes = heading_rule(spreading, count, rule, np.random.default_rng([seed, count]))
        headings, weights = (np.pad(each, (0, (size or count) - count)) for each in nodes)
        force, elevation = problem.sampler.loads(np.tile(headings, (len(problem.dynamics.omega), 1)))
        odds = jax.device_put(HeadingOdds(weights[None, None], weights[None, None] > 0))
        return replace(
            problem,
            dynamics=replace(problem.dynamics, force=force.mT, elevation=elevation.mT),
            assessment=replace(problem.assessment, odds=odds),
        )

    def optimum(
        self, rule: HeadingRule, count: int, seed: int = 0, start: wecjax.Controls | None = None
    ) -> wecjax.Controls:
        """By L-BFGS, so tightly that the error left is the rule's own."""
        size = min(size for size in self.effort.padded_sizes if size >= count)
        program = Tuning.of(self.under(rule, count, seed, size))
        x = program.point(start or self.problem.initial)
        aim, accepted = _GRADIENTS[rule]
        found = _minimise(program, x, np.array(self.weight), np.array(aim), jax.random.key(0))
        if not found.residual < accepted:
            raise RuntimeError(f"{count} {rule} headings left a gradient of {found.residual:.1e}.")
        return program.controls(np.asarray(found.x))

    @cached_property
    def reference(self) -> wecjax.Controls:
        return self.optimum("gauss", self.effort.reference_nodes)
