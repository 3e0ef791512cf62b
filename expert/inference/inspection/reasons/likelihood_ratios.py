"""Reasons by likelihood ratio, for a first release's model, whose card lacks what `Counterfactuals` needs."""

from collections.abc import Sequence

import numpy as np

from expert.inference.inspection.card import ClassifierCard
from expert.inference.inspection.reasons.wording import MOST_REASONS, Wording
from expert.types import Floats, Ints

_FARTHEST_SDS = 1e5
# Added to a parameter's evidence, this puts it ahead of all those that lack it.
_PRIORITY = 10 * _FARTHEST_SDS**2
_RARE_SHARE = 0.01


class LikelihoodRatios:
    """Weighs each parameter by how much likelier its value is for the suspected defect than for a sound item.

    An item that is not accepted is given the weightiest parameters outside their sound intervals. An accepted one is
    given the parameter inside its interval that best rules out the suspected defect.
    """

    def __init__(self, card: ClassifierCard, wording: Wording) -> None:
        assert card.sound is not None
        self._unusual = wording.unusual
        self._is_sound = np.array([label in card.sounds for label in card.labels])
        self._mean, sd = np.array(card.class_means[card.sound]), np.array(card.class_sds[card.sound])
        # A parameter that is constant among sound items needs some width, to say how far outside a value is.
        self._sd = np.where(sd > 0, sd, [1e-3 * variable.sd or 1e-12 for variable in card.inputs])
        # Each class in the sound class's units. An unnamed defect may lie anywhere, so any distance counts.
        means = np.array([card.class_means.get(label, self._mean) for label in card.labels])
        sds = np.array([card.class_sds.get(label, _FARTHEST_SDS * self._sd) for label in card.labels])
        spread = np.maximum(sds / self._sd, 1.0)
        self._classes = np.stack([(means - self._mean) / self._sd, spread, 2 * np.log(spread)])
        chosen = {name for subset in card.subsets.values() for name in subset}
        self._unused = [column for column, each in enumerate(card.inputs) if chosen and each.name not in chosen]

        self._level_evidence: dict[int, Floats] = {}
        for column, variable in enumerate(card.inputs):
            if variable.levels:
                by_class, even = card.level_shares[variable.name], [1 / len(variable.levels)] * len(variable.levels)
                shares = np.array([by_class.get(label, even) for label in card.labels]) + _RARE_SHARE
                self._level_evidence[column] = 2 * np.log(shares / shares[card.labels.index(card.sound)])

    def __call__(self, parameters: Floats, probabilities: Floats, accepted: Sequence[bool]) -> list[list[int]]:
        """The columns to name for each row of `parameters`, (n_rows, n_inputs). The likeliest defect is suspected."""
        evidence = self._evidence(parameters, (probabilities - 2.0 * self._is_sound).argmax(axis=1))
        if self._unused:
            evidence[:, self._unused] = np.nan
        ranked = (evidence * np.array([[1.0 if each else -1.0] for each in accepted])).argsort(axis=1, kind="stable")
        ranked = ranked[:, : min(MOST_REASONS, parameters.shape[1] - len(self._unused))]
        outside = (evidence[np.arange(len(ranked))[:, None], ranked] > _PRIORITY / 2).sum(axis=1)
        # If none is outside its interval, a combination is at fault, so two are named.
        return [
            columns[: 1 if passed else count or 2]
            for columns, count, passed in zip(ranked.tolist(), outside.tolist(), accepted, strict=True)
        ]

    def _evidence(self, parameters: Floats, suspects: Ints) -> Floats:
        """Twice the log of the likelihood ratio, with priority for what lies outside its sound interval."""
        shift, spread, log_spread = self._classes.take(suspects, axis=1)
        deviation = np.minimum(np.maximum((parameters - self._mean) / self._sd, -_FARTHEST_SDS), _FARTHEST_SDS)
        squared, from_defect = deviation * deviation, (deviation - shift) / spread
        evidence = squared - np.minimum(from_defect * from_defect, _FARTHEST_SDS**2) - log_spread
        for column, by_level in self._level_evidence.items():
            evidence[:, column] = by_level[suspects, parameters[:, column].astype(np.int64)]
        return evidence + _PRIORITY * self._unusual(parameters)
