"""The tasks with state: `python benchmarks/state.py speed|fit|ppo [NETWORKS]`."""

import sys
from collections.abc import Iterator
from time import process_time
from typing import Any

import gymnasium as gym
import numpy as np
from timing import show, side_by_side, table

import mimo_gym
from mimo_gym import rl

SIZES = {"tx_antennas": 2, "rx_antennas": 2}
# A task, the same network without state, and the rule to beat.
TASKS: dict[str, tuple[str, dict[str, Any], str]] = {
    "ICDeadline": ("ICSumRate", {"links": 3}, "admission"),
    "ICQueue": ("ICSumRate", {"links": 3}, "drift"),
    "MACBattery": ("MACThroughput", {"users": 3}, "priced"),
}
STEPS = 2_000_000


def speed(_: int) -> Iterator[list[str]]:
    """A step of 256 Box twins, with and without state."""
    for name, (plain, users, _rule) in TASKS.items():
        for label, more in (("static", {}), ("fading", {"fading": "iid", "feedback": "csi"})):
            works = []
            for env_id in (f"{name}Box-v0", f"{plain}Box-v1"):
                envs = gym.make_vec(
                    f"mimo_gym/{env_id}", 256, horizon=10**9, **SIZES | users | more
                )
                envs.reset(seed=0)
                envs.action_space.seed(0)
                actions = envs.action_space.sample()
                works.append(lambda envs=envs, actions=actions: envs.step(actions))
            ours, theirs = side_by_side(*works)
            yield [f"{name}, {label}", f"{show(ours)}, {theirs / ours:.0%} of the speed without"]


def _gap(name: str, agent: Any, instance: int, **arguments: Any) -> float:
    env = gym.make(f"mimo_gym/{name}-v0", instance=instance, horizon=4000, **arguments)
    return float(mimo_gym.evaluate(env, agent).gap[-1])


def fit(networks: int) -> Iterator[list[str]]:
    """The gap in the later half of 4,000 slots on static channels, beside the best rule's."""
    for name, (_, _, rule) in TASKS.items():
        for agent, feedback in (("fit-and-plan", "bandit"), (rule, "csi")):
            gaps = [_gap(name, agent, 1000 + i, feedback=feedback) for i in range(networks)]
            yield [f"{name}, {agent}", f"{np.mean(gaps):.3f}, at worst {max(gaps):.3f}"]


def ppo(networks: int) -> Iterator[list[str]]:
    """A policy for each network, scored on new arrivals. Batteries have fading."""
    from stable_baselines3 import PPO

    from mimo_gym.envs.sb3 import MIMOVecEnv

    for name, (_, _, rule) in TASKS.items():
        fading = {"fading": "iid", "feedback": "csi"} if name == "MACBattery" else {}
        scored, instances = fading | {"feedback": "csi"}, range(1000, 1000 + networks)
        yield [
            f"{name}, {rule}",
            f"{np.mean([_gap(name, rule, i, **scored) for i in instances]):.3f}",
        ]
        variants = [("SolverAction", True, {}), ("discount 0", True, {"gamma": 0.0})]
        for label, solved, changes in variants + [("raw", False, {})] * (name == "ICQueue"):
            gaps, started = [], process_time()
            for instance in instances:
                envs: Any = MIMOVecEnv(f"mimo_gym/{name}Box-v0", 128, instance=instance, **fading)
                envs = rl.SolverAction(envs) if solved else envs
                # Without a discount it soon has nothing more to learn.
                steps = STEPS // 8 if changes else STEPS
                model = PPO(env=envs, seed=2**20, **rl.settings(envs) | changes).learn(steps)
                gaps.append(_gap(name, rl.as_agent(model, envs), instance, **scored))
            seconds = (process_time() - started) / networks
            yield [f"{name}, PPO, {label}", f"{np.mean(gaps):.3f} after {seconds:.0f} CPU-seconds"]


if __name__ == "__main__":
    measure = {"speed": speed, "fit": fit, "ppo": ppo}[sys.argv[1]]
    table(["Task", "Result"], measure(int(sys.argv[2]) if sys.argv[2:] else 3))
