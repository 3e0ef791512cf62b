"""A network from wanted qualities to settings.

Many settings give one quality, and a network fitted to (quality, setting) pairs averages them into one that gives
another. So this one is trained through a frozen forward network, on what its settings would give.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Self

import numpy as np

from expert.inference.variables import Variable
from expert.types import Bools, Floats
from expert_models.graph import Tensor
from expert_models.network import Network, fit_network

if TYPE_CHECKING:
    import torch

_STEPS = 1000
_fit = partial(fit_network, members=1, steps=_STEPS, penalty=1e-7, batch_size=128)
# Settings are pushed back once the forward network puts their novelty past this; the data ends at 1.
_NOVELTY_LIMIT = 0.9


@dataclass(frozen=True)
class InverseNetwork:
    """Maps qualities to settings. The `network` gives each number's place in its range, and a score for each level."""

    inputs: tuple[Variable, ...]
    mean: Floats
    sd: Floats
    network: Network

    @classmethod
    def fit(cls, inputs: Sequence[Variable], settings: Floats, qualities: Floats, novelty: Floats, seed: int) -> Self:
        """Learn from a forward model's `qualities`, (n_rows, n_outputs), and `novelty`, (n_rows,), at `settings`."""
        import torch
        from torch.nn.functional import mse_loss

        inside = novelty <= max(1, np.quantile(novelty, 0.1))
        mean, sd = qualities[inside].mean(axis=0), qualities[inside].std(axis=0)
        sd = np.where(sd > 1e-9 * np.abs(mean), sd, 1.0)
        wanted = (qualities - mean) / sd
        codes = _encode(inputs, settings)
        forward = _distil(codes, wanted, novelty, inside, seed)
        layers = [[torch.tensor(part[0], dtype=torch.float32) for part in layer] for layer in forward.layers]
        goals = torch.tensor(wanted[inside], dtype=torch.float32)
        sources = torch.tensor(codes[inside], dtype=torch.float32)
        # A fading pull toward the plain inverse keeps it from running to a plateau, where there is no gradient.
        anchors = iter(np.geomspace(3, 1e-4, _STEPS).tolist())

        def round_trip(scores: "torch.Tensor", rows: "torch.Tensor") -> "torch.Tensor":
            proposed, level_loss = _activate(inputs, scores[0], sources[rows])
            signal = proposed
            for weights, biases in layers[:-1]:
                signal = torch.addmm(biases, signal, weights).tanh()
            got = torch.addmm(layers[-1][1], signal, layers[-1][0])
            strayed = (got[:, -1] - _NOVELTY_LIMIT).relu()
            miss = mse_loss(got[:, :-1], goals[rows])
            return miss + level_loss + 0.1 * strayed.square().mean() + next(anchors) * mse_loss(proposed, sources[rows])

        network = _fit(wanted[inside], round_trip, codes.shape[1], learning_rate=0.01, seed=seed)
        return cls(tuple(inputs), mean, sd, network)

    def predict(self, qualities: Floats) -> Floats:
        """Settings, (n_rows, n_inputs), each within its range."""
        scores = np.hsplit(self.network((qualities - self.mean) / self.sd)[0], np.cumsum(_sizes(self.inputs))[:-1])
        columns = [
            block.argmax(axis=1) if each.levels else _middle(each) + _half(each) * np.tanh(block[:, 0])
            for each, block in zip(self.inputs, scores, strict=True)
        ]
        return np.column_stack(columns).astype(np.float64)

    def graph(self, qualities: Tensor) -> Tensor:
        """`predict` as a graph."""
        scores = self.network.graph((qualities - self.mean) / self.sd).take(0, axis=0)
        sizes = _sizes(self.inputs)
        blocks = (scores.take(np.arange(end - size, end)) for size, end in zip(sizes, np.cumsum(sizes), strict=True))
        columns = [
            block.op("ArgMax", axis=1).to_float() if each.levels else block.op("Tanh") * _half(each) + _middle(each)
            for each, block in zip(self.inputs, blocks, strict=True)
        ]
        return qualities.graph.concat(columns)


def _distil(codes: Floats, wanted: Floats, novelty: Floats, inside: Bools, seed: int) -> Network:
    """A network that copies the forward model, whatever its family, and so has slopes. Its last output is novelty."""
    import torch

    copied = torch.tensor(np.column_stack([wanted.clip(-6, 6), novelty.clip(0, 3)]), dtype=torch.float32)
    # Outside the data, it only has to know that it is outside.
    weights = np.column_stack([np.tile(np.where(inside, 1, 0.1), (wanted.shape[1], 1)).T, np.full(len(codes), 0.1)])
    care = torch.tensor(weights, dtype=torch.float32)

    def loss(got: "torch.Tensor", rows: "torch.Tensor") -> "torch.Tensor":
        return (care[rows] * (got[0] - copied[rows]).square()).mean()

    return _fit(codes, loss, copied.shape[1], learning_rate=0.02, seed=seed)


def _encode(inputs: Sequence[Variable], settings: Floats) -> Floats:
    columns = [
        np.eye(len(each.levels))[values.astype(int)] if each.levels else (values - _middle(each)) / (_half(each) or 1)
        for each, values in zip(inputs, settings.T, strict=True)
    ]
    return np.column_stack(columns)


def _activate(
    inputs: Sequence[Variable], scores: "torch.Tensor", sources: "torch.Tensor"
) -> "tuple[torch.Tensor, torch.Tensor | float]":
    """From the inverse network's scores to the forward network's code, and the loss on the text factors.

    A level has no slope, and needs none: the one that most often gives a quality is no average of others.
    """
    import torch

    if not any(each.levels for each in inputs):
        return scores.tanh(), 0.0
    blocks, losses, sizes = [], [], _sizes(inputs)
    for each, block, source in zip(inputs, *(x.split_with_sizes(sizes, 1) for x in (scores, sources)), strict=True):
        if each.levels:
            blocks.append(torch.eye(len(each.levels))[block.argmax(dim=1)])
            losses.append(torch.nn.functional.cross_entropy(block, source))
        else:
            blocks.append(block.tanh())
    return torch.cat(blocks, dim=1), 0.1 * torch.stack(losses).mean()


def _sizes(inputs: Sequence[Variable]) -> list[int]:
    return [len(each.levels) if each.levels else 1 for each in inputs]


def _middle(variable: Variable) -> float:
    return (variable.low + variable.high) / 2


def _half(variable: Variable) -> float:
    return (variable.high - variable.low) / 2
