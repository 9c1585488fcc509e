"""The training loop that both methods share. Importing this loads torch."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from mimo_gym import _checks
from mimo_gym.envs.episode import Episode
from mimo_gym.errors import InputError
from mimo_gym.families import Family
from mimo_gym.rl.curve import curve_path, draw_curve
from mimo_gym.rl.recipe import Progress, recipe_of, require_same, require_visible
from mimo_gym.rl.runtime import isolated
from mimo_gym.rl.unrolled import by_ppo, by_rates, curriculum
from mimo_gym.rl.unrolled.decision import decide
from mimo_gym.rl.unrolled.links import goal_of
from mimo_gym.rl.unrolled.network import untrained
from mimo_gym.rl.unrolled.policy import Policy

METHODS: dict[str, Any] = {"rates": by_rates, "ppo": by_ppo}
_CHECKPOINTS = 20
_WARM_UP = 10  # updates
_MAX_ENTRIES = 2**17  # of one channel; the gradient keeps every layer's terms
_FIRST, _BATCHES, _WATCHED = range(3)  # random streams


def train(
    families: Sequence[Family],
    path: Path,
    method: str,
    steps: int | None,
    seed: int,
    replace: bool,
    progress: Progress | None,
    arguments: Mapping[str, Any],
) -> int:
    """`mimo_gym.rl.train` describes this. Each update follows from the seed and its number."""
    trainer = METHODS[_checks.choice("method", method, METHODS)]
    total = trainer.STEPS if steps is None else _checks.integer("steps", steps)
    if path.suffix != ".npz" or path.is_dir():
        raise InputError(f"the policy's file must be named like policy.npz, not {str(path)!r}")
    require_visible(arguments)
    if stateful := [family.name for family in families if family.has_state]:
        raise InputError(f"the policy 'unrolled' does not see the state of {stateful[0]}")
    watched = [_Watched(family, arguments, _rng(seed, _WATCHED)) for family in families]
    names = [family.name for family in families]
    recipe = recipe_of(problems=names, method=method, steps=total, seed=seed, **arguments)
    if path.exists() and not replace:
        require_same(path, recipe, lambda path: Policy.read(path).recipe)
        policy = Policy.read(path)
    else:
        networks = {one.goal: untrained(_rng(seed, _FIRST)) for one in watched}
        seen = watched[0].setup.networks
        policy = Policy(networks, recipe, seen=None if seen is None else list(seen))
    path.parent.mkdir(parents=True, exist_ok=True)

    turns = curriculum.turns(families)
    with isolated(0), threadpool_limits(1):
        learners = {goal: _Learner(policy, goal) for goal in policy.networks}
        while True:
            if len(policy.curve) <= _CHECKPOINTS * policy.steps // total and (
                not policy.curve or policy.curve[-1][0] < policy.steps
            ):
                policy.curve.append([policy.steps, *(one.objective(policy) for one in watched)])
                policy.moments = {}
                for learner in learners.values() if policy.steps < total else ():
                    policy.moments |= learner.moments()
                policy.save(path)
            if progress is not None:
                alone = len(families) == 1
                progress(min(policy.steps, total), total, policy.curve[-1][1] if alone else None)
            if policy.steps >= total:
                break
            rng = _rng(seed, _BATCHES, policy.updates)
            batch = curriculum.draw(
                turns[policy.updates % len(turns)], arguments, trainer.CHANNELS, rng
            )
            learner = learners[goal_of(batch.setup.problem)]
            share = min((policy.updates + 1) / _WARM_UP, 1) * (1 - policy.steps / total)
            learner.optimiser.param_groups[0]["lr"] = share * trainer.LEARNING_RATE
            policy.steps += trainer.update(learner.network, learner.optimiser, batch, rng)
            policy.updates += 1
    panels = [(family.name, family.utility.unit or "Objective") for family in families]
    title = "Mean objective on fixed channels, from one start"
    draw_curve(policy.curve, panels, title, curve_path(path))
    return policy.steps


class _Learner:
    """One goal's network as PyTorch parameters, which share their memory with the policy's."""

    def __init__(self, policy: Policy, goal: str) -> None:
        self.goal = goal
        self.network = {
            name: torch.from_numpy(part).requires_grad_()
            for name, part in policy.networks[goal].items()
        }
        self.optimiser = torch.optim.Adam(self.network.values(), betas=(0.9, 0.99))
        for key, value in policy.moments.items():
            owner, name, part = key.split("/")
            if owner == goal:
                self.optimiser.state[self.network[name]][part] = torch.tensor(value)

    def moments(self) -> dict[str, Any]:
        return {
            f"{self.goal}/{name}/{part}": value.numpy()
            for name, parameter in self.network.items()
            for part, value in self.optimiser.state.get(parameter, {}).items()
        }


class _Watched:
    """The fixed channels behind one problem's learning curve. They come from the training set."""

    def __init__(
        self, family: Family, arguments: Mapping[str, Any], rng: np.random.Generator
    ) -> None:
        few = {"subcarriers": 4} if family.has_subcarriers and "channels" not in arguments else {}
        self.setup = setup = curriculum.training_setup(family, {**few, **arguments})
        self.goal, size = goal_of(setup.problem), setup.problem.gain.size
        if setup.source.static:
            raise InputError("a policy trains on fresh channels, so fading must not be 'static'")
        if not setup.reporting.plain or setup.csi_delay or setup.noise_std:
            raise InputError(
                "the policy unrolled trains on exact rates and present channels, so it takes no "
                "noise_std, report, subbands or csi_delay. It can be scored with them"
            )
        if size > _MAX_ENTRIES:
            raise InputError(
                f"a channel has {size:,} entries, and the limit for training is {_MAX_ENTRIES:,}: "
                "train on fewer subcarriers, users or antennas. The policy runs at any size"
            )
        self._episode = Episode(setup, rng.spawn(int(np.clip(2**14 // size, 1, 32))))

    def objective(self, policy: Policy) -> float:
        setup, episode = self.setup, self._episode
        q = decide(policy.networks[self.goal], setup.robust_problem, episode.every_estimate(), 1)
        return float(setup.problem.score(episode.gain, np.ascontiguousarray(q))[1].mean())


def _rng(seed: int, *key: int) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key)))
