"""How version 1 of the agents decides. Stored runs replay it, so it must not change."""

from mimo_gym._arrays import ComplexArray
from mimo_gym.problems import Problem
from mimo_gym.rl.unrolled.decision import best_actions, usual_starts
from mimo_gym.rl.unrolled.links import Links
from mimo_gym.rl.unrolled.network import Network
from mimo_gym.rl.unrolled.policy import DEPTH
from mimo_gym.rl.unrolled.starts import first_starts


def plan(network: Network, problem: Problem, starts: int | None) -> ComplexArray:
    """One pass on the whole array, from starts that break no ties and take the noise as white."""
    links = Links.of(problem, problem.gain[None])
    field = first_starts(links, starts or usual_starts(problem))
    return best_actions(network, links, field, DEPTH)[0]  # type: ignore[no-any-return]
