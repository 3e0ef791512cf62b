"""The calibrator: weights and offsets that turn a family's or a blend's out-of-fold scores into probabilities."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from expert.types import Floats, Ints
from expert_training.inspection.families import BLEND, LEARNERS, SOUND_ONLY

_MOST_MEMBERS = 3
# What one more member must take off the summed log loss, to pay for its fitted weight and its time at the station.
PRICE_NATS = 2.0
_LEAST_WEIGHT = 1e-3
_OFFSET_PENALTY = 1.0  # as a prior with a standard deviation of one in the log odds


class Calibrator(NamedTuple):
    weights: dict[str, float]
    """By family. There are none in a model of sound examples alone."""
    offsets: Floats
    log_loss: float

    @property
    def family(self) -> str:
        return BLEND if len(self.weights) > 1 else next(iter(self.weights), SOUND_ONLY)

    def logits(self, scores: Mapping[str, Floats]) -> Floats:
        """The weighted sum of the families' scores, (n_rows, n_classes)."""
        return np.sum([weight * scores[family] for family, weight in self.weights.items()], axis=0) + self.offsets


def calibrate(scores: Mapping[str, Floats], y: Ints) -> Calibrator:
    """Multinomial Platt scaling: the positive weights of the families' scores whose softmax fits `y` best.

    A learner also gets an offset for each class, without which a rare defect's probability is off. A published family
    gets only a temperature, which keeps its labels.
    """
    stack = np.array([each - each.mean(axis=1, keepdims=True) for each in scores.values()])
    scales = np.maximum(stack.std(axis=(1, 2)), 1e-9)
    stack /= scales[:, None, None]
    # As in Platt's method, allow for one mistake that was not seen, so that a clean record is not certainty.
    margin, n_classes = 1 / (len(y) + 2), stack.shape[2]
    truth = (1 - margin) * np.eye(n_classes)[y] + margin / n_classes

    def loss(parameters: Floats) -> tuple[float, Floats]:
        weights, offsets = np.split(parameters, [len(stack)])
        logs = log_softmax(np.tensordot(weights, stack, 1) + offsets, axis=1)
        excess = np.exp(logs) - truth
        slopes = np.append(np.tensordot(stack, excess), excess.sum(axis=0) + _OFFSET_PENALTY * offsets)
        return (_OFFSET_PENALTY * offsets @ offsets / 2 - (truth * logs).sum()) / len(y), slopes / len(y)

    free = (None, None) if scores.keys() <= set(LEARNERS) else (0, 0)
    bounds = [(_LEAST_WEIGHT, None)] * len(stack) + [free] * n_classes
    start = np.append(np.full(len(stack), 2 / len(stack)), np.zeros(n_classes))
    found = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds)
    weights, offsets = np.split(found.x, [len(stack)])
    return Calibrator(dict(zip(scores, (weights / scales).tolist(), strict=True)), offsets, float(found.fun))


def contenders(scores: Mapping[str, Floats], y: Ints, asked: str | None) -> list[Calibrator]:
    """The blend that forward selection by log loss builds; then each family alone, unless a blend was `asked` for.

    Log loss and not accuracy: it is far less noisy on a few hundred rows, and the verdicts rest on probabilities.
    """
    alone = [calibrate({family: each}, y) for family, each in scores.items()]
    best, must_blend = min(alone, key=lambda calibrator: calibrator.log_loss), asked == BLEND
    while len(best.weights) < _MOST_MEMBERS:
        others = [family for family in scores if family in LEARNERS and family not in best.weights]
        wider = [calibrate({family: scores[family] for family in (*best.weights, other)}, y) for other in others]
        if not wider:
            break
        challenger = min(wider, key=lambda calibrator: calibrator.log_loss)
        pays = len(y) * (best.log_loss - challenger.log_loss) > PRICE_NATS
        if not (pays or (must_blend and len(best.weights) == 1)):
            break
        best = challenger
    return [best] if must_blend else [best, *(each for each in alone if each is not best)]
