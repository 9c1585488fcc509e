"""Training by PPO from rewards alone. Importing this loads torch.

The layers are the steps of an episode, and a link's controls are its action. They run in NumPy,
and the env's own code gives the rewards, so no gradient can pass through the rates.
"""

import numpy as np
import torch

from mimo_gym._arrays import FloatArray
from mimo_gym.rl.unrolled.curriculum import Batch
from mimo_gym.rl.unrolled.layers import unroll
from mimo_gym.rl.unrolled.network import Network, controls
from mimo_gym.rl.unrolled.policy import DEPTH

CHANNELS = 16
STEPS = 500_000
LEARNING_RATE = 2e-3
_PLAYS = 4  # of each channel; their mean return is the baseline
_NOISE = 0.1
_CLIP = 0.2
_EPOCHS = 2
_HOLD = 6  # layers that share their noise, as in state-dependent exploration; fresh noise cancels
_SCORED = 4  # of the last layers
_DISCOUNT = 0.85


def update(
    network: Network, optimiser: torch.optim.Optimizer, batch: Batch, rng: np.random.Generator
) -> int:
    """Play the batch, and learn from it. Returns how many rewards that took."""
    features, actions, rewards = _play(network, batch, rng)
    advantage = torch.tensor(_advantages(rewards), dtype=torch.float32)[..., None, None]
    seen, chosen = (torch.tensor(part, dtype=torch.float32) for part in (features, actions))
    if not (seen.isfinite().all() and advantage.isfinite().all()):
        return rewards.size
    before = None
    for _ in range(_EPOCHS):
        mean = controls(torch, {name: part.float() for name, part in network.items()}, seen)
        log_density = -((chosen - mean) ** 2).sum(-1) / (2 * _NOISE**2)
        before = log_density.detach() if before is None else before
        ratio = (log_density - before).exp()
        gain = torch.minimum(ratio * advantage, ratio.clamp(1 - _CLIP, 1 + _CLIP) * advantage)
        optimiser.zero_grad()
        torch.autograd.backward(-gain.mean() * seen.shape[-2])
        optimiser.step()
    return rewards.size


def _play(
    network: Network, batch: Batch, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """What the links saw and did, and the objective after each layer: `[layer, play, ...]`."""
    weights = {name: part.detach().numpy() for name, part in network.items()}
    features: list[FloatArray] = []
    actions, noises = [], []

    def explore(seen: FloatArray) -> FloatArray:
        mean = controls(np, weights, seen)
        # Plays come in pairs with opposite noise, which cancels much of its effect on the baseline.
        if len(features) % _HOLD == 0:
            noises.append(rng.normal(0, _NOISE, (len(mean) // 2, 1, *mean.shape[1:])))
        noise = noises[-1]
        features.append(seen)
        actions.append(mean + np.concatenate([noise, -noise], 1).reshape(mean.shape))
        return np.asarray(actions[-1])

    links, truth = batch.seen.repeated(_PLAYS), batch.truth.repeat(_PLAYS, 0)
    rewards = [
        batch.setup.problem.score(truth, np.ascontiguousarray(links.actions(precoders)))[1]
        for precoders, _ in unroll(links, batch.start.repeat(_PLAYS, 0), explore, DEPTH)
    ]
    return np.array(features), np.array(actions), np.array(rewards)


def _advantages(rewards: FloatArray) -> FloatArray:
    """The discounted objective from each layer on, beside that of the channel's other plays."""
    gains = np.empty_like(rewards)
    gains[-1] = rewards[-_SCORED:].mean(0)
    for layer in reversed(range(len(rewards) - 1)):
        gains[layer] = _DISCOUNT * gains[layer + 1] + (1 - _DISCOUNT) * rewards[layer]
    plays = gains.reshape(len(gains), -1, _PLAYS)
    centred = plays - plays.mean(-1, keepdims=True)
    spread = centred.std(-1, keepdims=True)
    floor = np.median(spread, 1, keepdims=True)  # plays that end in different optima weigh no more
    return np.asarray(centred / (np.maximum(spread, floor) + 1e-300)).reshape(rewards.shape)
