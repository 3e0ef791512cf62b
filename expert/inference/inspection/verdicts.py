"""The three verdicts. Training measures its rates with the same rule that a station applies."""

from expert.inference.inspection.card import Thresholds, Verdict


def verdict(
    thresholds: Thresholds, defect_score: float, *, labelled_sound: bool, unfamiliar: bool, blind: bool = False
) -> Verdict:
    """The decision policy: only what is labelled sound is accepted, and only what is labelled defective is rejected.

    `defect_score` is above 0 for an item that is more likely defective.
    The model is `blind` to an item with far more gaps than training saw, or with a level that it never saw; and to
    every item, if it is no better than chance.
    """
    if blind:
        return "review"
    if thresholds.escape_rate is None:
        # Trained on sound items alone: to be unfamiliar is the only sign of a defect.
        return "accept" if labelled_sound else "reject"
    if unfamiliar:
        return "review"
    if labelled_sound:
        return "accept" if defect_score < thresholds.accept_below else "review"
    return "reject" if defect_score > thresholds.reject_above else "review"
