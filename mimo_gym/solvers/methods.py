"""The table of the methods behind `solve`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mimo_gym import _checks
from mimo_gym._arrays import ComplexArray
from mimo_gym.errors import InputError
from mimo_gym.problems import Problem
from mimo_gym.solvers.solution import Ascent


@dataclass(frozen=True)
class Method:
    """A function `(problem, start, **options) -> Ascent`, and how `solve` starts it.

    Attributes:
        target: The function, or its `module:function` within this package, imported on use.
        fits: Whether it solves a problem.
        starts: The default number of starts.
        isotropic_first: Whether the first start is isotropic. All others are random.
        in_span: Whether it loses nothing by working in the span of the channels.
        constraints: The names of the power constraints that it honours, or `None` for all.
    """

    name: str
    target: str | Callable[..., Ascent]
    fits: Callable[[Problem], bool] = lambda problem: True
    starts: int = 1
    isotropic_first: bool = True
    in_span: bool = True
    constraints: tuple[str, ...] | None = ("total",)


def _sum_rate(problem: Problem) -> bool:
    return problem.maximises_sum and not problem.one_receiver


def _carriers(problem: Problem) -> bool:
    return _sum_rate(problem) and problem.has_subcarriers


def _max_min(problem: Problem) -> bool:
    return problem.maximises_smallest and not (problem.one_receiver or problem.has_subcarriers)


def _max_min_pairs(problem: Problem) -> bool:
    return _max_min(problem) and not problem.shares_budget


GENERAL = Method("general", "general:general", lambda p: p.utility.smooth, starts=16)
_ALL = (
    Method("waterfilling", "mac.iterative:iterative_waterfilling", lambda p: p.concave),
    Method("wmmse", "sum_rate.wmmse:wmmse", _sum_rate),
    Method("wmmse-search", "sum_rate.search:wmmse_search", _sum_rate),
    Method("gradient-projection", "sum_rate.gradient_projection:gradient_projection", _carriers),
    Method("mm", "max_min.mm:mm", _max_min, isotropic_first=False),
    Method("mm-polished", "max_min.polish:mm_polished", _max_min, starts=16),
    Method(
        "max-sinr",
        "max_min.max_sinr:max_sinr",
        _max_min_pairs,
        isotropic_first=False,
        in_span=False,
    ),
    Method(
        "min-leakage",
        "max_min.min_leakage:min_leakage",
        _max_min_pairs,
        isotropic_first=False,
        in_span=False,
    ),
    Method("simo-exact", "max_min.simo:simo_exact", _max_min_pairs),
    Method("rzf", "sum_rate.rzf:rzf", lambda p: p.shares_budget, in_span=False),
    GENERAL,
)
METHODS = {method.name: method for method in _ALL}


def find_method(solver: str | Callable[..., ArrayLike], problem: Problem) -> Method:
    """The method with this name, if it solves `problem`; or a user's function as a method."""
    if callable(solver):

        def run(problem: Problem, start: ComplexArray) -> Ascent:
            first, q = problem.objective(start), problem.feasible.check(solver(problem, start))
            return Ascent(q, np.array([first, problem.objective(q)]), "converged")

        return Method(getattr(solver, "__name__", "own"), run, in_span=False, constraints=None)
    method = METHODS[_checks.choice("method", solver, METHODS)]
    if not method.fits(problem):
        fitting = " or ".join(other.name for other in _ALL if other.fits(problem))
        raise InputError(
            f"method {solver!r} does not solve the {problem.kind!r} problem; "
            + (f"use {fitting}" if fitting else "its utility is not smooth: register a solver")
        )
    limit = problem.feasible.constraint.name
    if method.constraints is not None and limit not in method.constraints:
        raise InputError(f"method {solver!r} does not honour the power constraint {limit!r}")
    return method
