"""The three verdicts. Training measures its rates with the same rule that a station applies."""

from expert.inspection.card import Thresholds, Verdict


def verdict(thresholds: Thresholds, suspicion: float, *, labelled_sound: bool, unfamiliar: bool) -> Verdict:
    """Only what is labelled sound is accepted, and only what is labelled defective is rejected."""
    if thresholds.escape_rate is None:
        # Trained on sound items alone: to be unfamiliar is the only sign of a defect.
        return "accept" if labelled_sound else "reject"
    if unfamiliar:
        return "review"
    if labelled_sound:
        return "accept" if suspicion < thresholds.accept_below else "review"
    return "reject" if suspicion > thresholds.reject_above else "review"
