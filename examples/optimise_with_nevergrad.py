"""A nevergrad optimiser as an agent. Needs `pip install nevergrad`. To rank it on a suite:

mimo-gym run quick --agent examples/optimise_with_nevergrad.py:search --out results/nevergrad
"""

import gymnasium as gym
import nevergrad as ng

import mimo_gym


def search(f, rng, optimiser="OnePlusOne", step=0.1):
    space = ng.p.Array(init=f.x0).set_mutation(sigma=step)
    space.random_state.seed(rng.integers(2**32))
    return ng.optimizers.registry[optimiser](space, budget=f.budget).minimize(f)


if __name__ == "__main__":
    env = gym.make("mimo_gym/ICSumRate-v1", links=2, tx_antennas=2, rx_antennas=2)
    run = mimo_gym.evaluate(env, search)
    print(f"sum rate {run.objective[-1]:.2f} bit/s/Hz; best known {run.reference:.2f}")
