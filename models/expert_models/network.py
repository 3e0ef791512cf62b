"""An ensemble of small tanh networks, trained in torch as one batched module. Only training needs torch."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from expert.types import Floats
from expert_models.graph import Tensor

if TYPE_CHECKING:
    import torch

Loss: TypeAlias = "Callable[[torch.Tensor, torch.Tensor], torch.Tensor]"
"""From the outputs, (n_members, n_batch, n_outputs) in float32, and the batch's row numbers, to a mean loss."""


@dataclass(frozen=True)
class Network:
    layers: tuple[tuple[Floats, Floats], ...]
    """Each layer's weights, (n_members, n_in, n_out), and biases, (n_members, 1, n_out). The last is linear."""

    def __call__(self, x: Floats) -> Floats:
        """Every member's outputs at `x`, (n_rows, n_inputs): (n_members, n_rows, n_outputs)."""
        for weights, biases in self.layers[:-1]:
            x = np.tanh(x @ weights + biases)
        weights, biases = self.layers[-1]
        return x @ weights + biases

    def graph(self, x: Tensor) -> Tensor:
        """`__call__` as a graph."""
        for weights, biases in self.layers[:-1]:
            # tanh, by way of Exp, which onnxruntime vectorises in float64.
            x = 1.0 - 2.0 / ((x @ (2 * weights) + 2 * biases).op("Exp") + 1.0)
        weights, biases = self.layers[-1]
        return x @ weights + biases


def fit_network(
    x: Floats,
    loss: Loss,
    n_outputs: int,
    *,
    hidden: Sequence[int] = (32, 32),
    members: int = 5,
    steps: int = 500,
    learning_rate: float = 0.02,
    penalty: float = 1e-4,
    batch_size: int = 256,
    seed: int = 0,
) -> Network:
    """Minimise `loss` plus `penalty` times a member's squared weights, by Adam with a cosine schedule.

    `x`, (n_rows, n_inputs), should be standardised. Members differ in their starting weights.
    """
    import torch

    rng = np.random.default_rng(seed)
    shapes = list(pairwise((x.shape[1], *hidden, n_outputs)))
    weights = [rng.normal(0, n_in**-0.5, (members, n_in, n_out)) for n_in, n_out in shapes]
    biases = [rng.normal(0, 0.3, (members, 1, n_out)) for _, n_out in shapes]
    starts = [*weights, *biases]
    # One flat vector makes an update a handful of operations. torch.optim would also take seconds to import.
    flat = torch.tensor(np.concatenate([start.ravel() for start in starts]), dtype=torch.float32)
    pieces = flat.split_with_sizes([start.size for start in starts])
    parts = [piece.view(start.shape).detach().requires_grad_() for piece, start in zip(pieces, starts, strict=True)]
    layers = list(zip(parts[: len(shapes)], parts[len(shapes) :], strict=True))
    decay = 2 * penalty * (torch.arange(len(flat)) < sum(each.size for each in weights))
    mean, square = torch.zeros_like(flat), torch.zeros_like(flat)
    inputs, rows = torch.tensor(x, dtype=torch.float32), torch.arange(len(x))

    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # Faster at this size, and the sums come out the same on any number of cores.
    try:
        for step in range(1, steps + 1):
            if len(x) > batch_size:
                rows = torch.from_numpy(rng.choice(len(x), batch_size, replace=False))
            signal = inputs[rows].expand(members, -1, -1)
            for weight, bias in layers[:-1]:
                signal = torch.baddbmm(bias, signal, weight).tanh()
            outputs = torch.baddbmm(layers[-1][1], signal, layers[-1][0])
            slopes = torch.autograd.grad(members * loss(outputs, rows), parts)
            slope = torch.cat([each.reshape(-1) for each in slopes]).addcmul_(decay, flat)
            mean.lerp_(slope, 0.1)
            square.lerp_(slope * slope, 0.01)
            rate = learning_rate * (1 + math.cos(math.pi * (step - 1) / steps)) / 2
            unbias = math.sqrt(1 - 0.99**step) / (1 - 0.9**step)
            flat.addcdiv_(mean, square.sqrt().add_(1e-8), value=-rate * unbias)
    finally:
        torch.set_num_threads(threads)
    return Network(tuple((w.detach().double().numpy(), b.detach().double().numpy()) for w, b in layers))
