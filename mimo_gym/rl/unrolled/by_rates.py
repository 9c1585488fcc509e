"""Training by gradients through the layers and the rates. Importing this loads torch."""

import numpy as np
import torch

from mimo_gym.rl.differentiable import TorchObjective
from mimo_gym.rl.unrolled.curriculum import Batch
from mimo_gym.rl.unrolled.layers import unroll
from mimo_gym.rl.unrolled.network import Network, controls
from mimo_gym.rl.unrolled.policy import DEPTH

CHANNELS = 32
STEPS = 20_000
LEARNING_RATE = 2e-3
_SCORED = 4  # of the last layers
_SOFTNESS = 0.01  # of the minimum, beside the mean rate


def update(
    network: Network, optimiser: torch.optim.Optimizer, batch: Batch, rng: np.random.Generator
) -> int:
    """One step on this batch. Returns how many actions it scored."""
    links, problem = batch.seen.converted(torch, torch.tensor), batch.setup.problem
    seen, chosen = [], []

    def steer(features: torch.Tensor) -> torch.Tensor:
        seen.append(features.detach())
        chosen.append(controls(torch, network, features))
        return torch.as_tensor(chosen[-1])

    layers = list(unroll(links, torch.tensor(batch.start), steer, DEPTH))
    played = torch.stack([links.covariances(precoders) for precoders, _ in layers[-_SCORED:]])
    objective = TorchObjective(problem)
    if problem.maximises_smallest:
        rates = objective.rates(batch.truth, played)
        softness = _SOFTNESS * rates.detach().mean(-1) + 1e-12
        values = -softness * torch.logsumexp(-rates / softness[..., None], -1)
    else:
        values = objective(batch.truth, played)
    slopes = torch.stack(torch.autograd.grad(-values.sum(), chosen)).nan_to_num(0, 0, 0)
    # Near a switch between two optima a channel's gradient explodes, and would drown the others'.
    norms = torch.linalg.vector_norm(slopes, dim=(0, 2, 3, 4), keepdim=True)
    slopes = slopes / (torch.maximum(norms, norms.median()) + 1e-300)
    optimiser.zero_grad()
    torch.autograd.backward(controls(torch, network, torch.stack(seen).nan_to_num(0, 0, 0)), slopes)
    torch.nn.utils.clip_grad_norm_(list(network.values()), 1.0)
    optimiser.step()
    return values.numel()
