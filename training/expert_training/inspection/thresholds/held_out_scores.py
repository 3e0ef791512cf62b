"""Thresholds for an escape rate, and what they do to held-out items. It takes scores alone, and no fitting."""

import io
import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtr

from expert.inference.inspection.card import Thresholds
from expert.inference.inspection.verdicts import verdict
from expert.types import Bools, Floats, Ints

HELD_OUT_FILE = "held_out_scores.npz"
ASSURANCE = 0.8
"""The probability, over training sets, that the true escape rate is within the stated one."""
FALSE_REJECT_RATE = 0.02
_SCORE_KEYS = ("suspicion", "labelled_sound", "unfamiliar", "incomplete")  # `VerdictScores`, in the stored archive
_WORTH_SETTING_ASIDE = 0.05  # of the sound examples, held back by doubtful labels alone


class VerdictScores(NamedTuple):
    """The score and the flags from which each example's verdict is made."""

    defect_score: Floats
    """For an example that is labelled sound, the highest that its gaps could be hiding."""
    labelled_sound: Bools
    unfamiliar: Bools
    incomplete: Bools

    def take(self, rows: Bools | Ints | int) -> "VerdictScores":
        return VerdictScores(*(field[rows] for field in self))  # type: ignore[arg-type]

    def verdicts(self, thresholds: Thresholds) -> NDArray[np.str_]:
        """Each example's verdict, by the station's own rule."""
        verdicts = [
            verdict(thresholds, score, labelled_sound=sound, unfamiliar=unfamiliar, blind=incomplete)
            for score, sound, unfamiliar, incomplete in zip(*(field.tolist() for field in self), strict=True)
        ]
        return np.array(verdicts, dtype="U6")

    def thresholds(self, is_sound: Bools, groups: Ints, rate: float, margin: float, spare: int = 0) -> Thresholds:
        """The loosest thresholds that assure an escape `rate`, or that let `spare` more defective examples pass."""
        # A defective example that is unfamiliar, or is labelled defective, is not accepted at any threshold.
        could_pass = self.labelled_sound & ~self.unfamiliar & ~self.incomplete
        defective = np.sort(np.where(could_pass, self.defect_score, np.inf)[~is_sound])
        lowest = 0.0
        if n_groups := len(np.unique(groups[~is_sound])):
            # The defects of one lot escape together, so only the lots are evidence.
            allowed = max(escapes_allowed(n_groups, rate), 0) * len(defective) // n_groups
            lowest = defective[min(allowed + spare, len(defective) - 1)]
        highest = np.quantile(self.defect_score[is_sound], 1 - FALSE_REJECT_RATE) if is_sound.any() else 0.0
        # The published share moves in steps, so many rows sit on a threshold. Rounding must not tip them over it.
        low, high = min(lowest, -margin) - 1e-9, max(highest, margin) + 1e-9
        return Thresholds(accept_below=low, reject_above=high, escape_rate=rate)


def escapes_allowed(n_defective: int, escape_rate: float) -> int:
    """How many defective examples may fall below the threshold, or -1 if even none can't assure the rate."""
    return int((bdtr(np.arange(n_defective), n_defective, escape_rate) <= 1 - ASSURANCE).sum()) - 1


def defective_needed(escape_rate: float) -> int:
    """The fewest defective examples that can assure `escape_rate`, if none of them escapes."""
    return math.ceil(math.log(1 - ASSURANCE) / math.log1p(-escape_rate))


@dataclass(frozen=True)
class HeldOutScores:
    """The examples' out-of-fold scores and truth. A version keeps these, so that it can be given another limit."""

    scores: VerdictScores
    """(n_folds + 1, n_examples): under each fold's policy, and last under the model's own."""
    margins: Floats
    """For each policy, the log odds within which it is in doubt."""
    y: Ints
    is_sound: Bools
    groups: Ints
    folds: Ints
    """Each example's fold, numbered from 0 without a gap."""
    ids: NDArray[np.str_]
    """The examples as messages name them."""
    doubtful: Bools
    """This and `isolated` are the `LabelIssues` of sound against defective."""
    isolated: Bools

    def set_aside(self, escape_rate: float) -> Bools:
        """The isolated examples that play no part in setting the thresholds.

        Those labelled defective may be real, so they count unless they alone would hold back many sound ones.
        """
        if (self.isolated & ~self.is_sound).any():
            sound = self.scores.take(-1).take(self.is_sound)
            counting, without = (
                np.mean(sound.verdicts(self._thresholds(-1, rows, escape_rate)) == "accept")
                for rows in (~(self.isolated & self.is_sound), ~self.isolated)
            )
            if without - counting > _WORTH_SETTING_ASIDE:
                return self.isolated
        return self.isolated & self.is_sound

    def thresholds(self, escape_rate: float) -> Thresholds:
        """The thresholds for the final model, from all the examples that are not set aside."""
        return self._thresholds(-1, ~self.set_aside(escape_rate), escape_rate)

    def verdicts(self, escape_rate: float) -> NDArray[np.str_]:
        """Each example's verdict, even if it is set aside, by thresholds that are set on the other folds."""
        verdicts, counted = np.empty(len(self.y), dtype="U6"), ~self.set_aside(escape_rate)
        for fold in range(len(self.margins) - 1):
            test = self.folds == fold
            thresholds = self._thresholds(fold, counted & ~test, escape_rate)
            verdicts[test] = self.scores.take(fold).take(test).verdicts(thresholds)
        return verdicts

    def _thresholds(self, policy: int, rows: Bools, escape_rate: float) -> Thresholds:
        scores = self.scores.take(policy).take(rows)
        return scores.thresholds(self.is_sound[rows], self.groups[rows], escape_rate, self.margins[policy])

    def to_bytes(self) -> bytes:
        """A NumPy archive, with no pickle."""
        file, arrays = io.BytesIO(), dict(vars(self))
        np.savez_compressed(file, **dict(zip(_SCORE_KEYS, arrays.pop("scores"), strict=True)), **arrays)
        return file.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            none = np.zeros(len(archive["y"]), dtype=bool)  # An earlier release doubted no label.
            arrays = {"doubtful": none, "isolated": none, **archive}
        return cls(VerdictScores(*map(arrays.pop, _SCORE_KEYS)), **arrays)
