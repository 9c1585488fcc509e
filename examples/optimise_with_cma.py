"""Score the `cma` package on an interference channel with noisy rates."""

import cma
import gymnasium as gym

import mimo_gym

env = gym.make("mimo_gym/ICMaxMin-v1", tx_antennas=2, rx_antennas=2, noise_std=0.1, horizon=3000)

with mimo_gym.FunctionView(env) as f:
    search = cma.CMAEvolutionStrategy(f.x0, 0.3, {"seed": 1, "verbose": -9})
    while not search.stop():
        queries = search.ask()
        search.tell(queries, f(queries))
        f.recommend(search.mean)  # under noise, the best measured query was mostly lucky

run = f.result()
print(f"smallest rate {run.objective[-1]:.2f} bit/s/Hz; best known {run.reference:.2f}")
print(f"gap {run.gap[-1]:.3f}")
