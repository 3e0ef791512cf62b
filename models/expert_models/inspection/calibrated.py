"""A finished classifier: weighted families, a sound class and an applicability domain, in NumPy and as a graph."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from expert.types import Floats
from expert_models.graph import Graph, Tensor
from expert_models.inspection.applicability_domain import ClassApplicabilityDomain
from expert_models.inspection.base import ScoringClassifier
from expert_models.inspection.preprocessing import Preprocessor
from expert_models.inspection.published import IntervalRules

DEFECT_SCORE = "suspicion"
"""The graph's name for the defect score."""
# With no defect to calibrate on, the odds are this power of the novelty: 9 to 1 at a quarter past the limit.
_SOUND_ONLY_POWER = 10.0


class Member(NamedTuple):
    preprocessor: Preprocessor
    estimator: ScoringClassifier
    weight: float


@dataclass(frozen=True)
class CalibratedClassifier:
    """The whole model, with the outputs that `ClassifierCard` describes. With no members it knows sound items only."""

    members: Sequence[Member]
    offsets: Floats
    """Added to the classes' scores."""
    sounds: Sequence[int]
    domain_preprocessor: Preprocessor
    domain: ClassApplicabilityDomain
    novelty_limit: float

    def outputs(self, x: Floats) -> dict[str, Floats]:
        """The graph's outputs for `x`, (n_rows, n_columns). Only a model with a sound class has a defect score."""
        novelty = self.domain.distance(self.domain_preprocessor(x)) / self.novelty_limit
        if self.members:
            logits = self.offsets + sum(
                weight * estimator.class_scores(preprocessor(x)) for preprocessor, estimator, weight in self.members
            )
        else:
            logits = sound_only_logits(novelty)
        outputs = {"probabilities": softmax(logits, axis=1), "novelty": novelty}
        if rules := self._published_rules():
            outputs[DEFECT_SCORE] = rules.defect_score(self.members[0].preprocessor(x))
        elif self.sounds:
            outputs[DEFECT_SCORE] = defect_score(np.asarray(logits), self.sounds)
        return outputs

    def export(self, input_name: str, n_columns: int) -> bytes:
        """`outputs` as a serialised ONNX graph."""
        graph = Graph(input_name, n_columns)
        novelty = self.domain.graph(self.domain_preprocessor.graph(graph.x)) / self.novelty_limit
        if self.members:
            scores = [
                estimator.graph(preprocessor.graph(graph.x)) * weight
                for preprocessor, estimator, weight in self.members
            ]
            logits, n_labels = reduce(add, scores) + self.offsets, len(self.offsets)
        else:
            logits, n_labels = novelty.op("Log").unsqueeze(1) * np.array([0, _SOUND_ONLY_POWER]), 2
        outputs = {"probabilities": logits.op("Softmax", axis=1), "novelty": novelty}
        if rules := self._published_rules():
            outputs[DEFECT_SCORE] = rules.defect_score_graph(self.members[0].preprocessor.graph(graph.x))
        elif self.sounds:
            defects = np.delete(np.arange(n_labels), self.sounds)
            outputs[DEFECT_SCORE] = _log_sum(logits, defects.tolist()) - _log_sum(logits, self.sounds)
        return graph.serialize(**outputs)

    def _published_rules(self) -> IntervalRules | None:
        """The published rules if they are the only member, since they then decide on sound or defective."""
        estimator = self.members[0].estimator if len(self.members) == 1 else None
        return estimator if isinstance(estimator, IntervalRules) and estimator.sound is not None else None


def defect_score(logits: Floats, sounds: Sequence[int]) -> Floats:
    """The log of the odds of a defect, of any type."""
    return logsumexp(np.delete(logits, sounds, axis=1), axis=1) - logsumexp(logits[:, list(sounds)], axis=1)


def _log_sum(logits: Tensor, columns: Sequence[int]) -> Tensor:
    return logits.take(columns[0]) if len(columns) == 1 else logits.take(columns).reduce("LogSumExp", 1)


def sound_only_logits(novelty: Floats) -> Floats:
    """(n_rows, 2): the scores of sound and of defective, from the novelty alone."""
    return np.log(novelty)[:, None] * np.array([0, _SOUND_ONLY_POWER])
