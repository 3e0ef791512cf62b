"""What a limit on escapes gives and costs: its figures, its warnings, and what other limits would."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from expert.errors import some_of
from expert.findings import Finding, warning
from expert.inference.card import FORMAT_VERSION, UNCODED
from expert.inference.inspection.card import VERDICTS, ClassifierCard, DoubtfulLabel, Limit, Verdict
from expert.types import Bools, Ints
from expert_training.inspection.confidence_intervals import Estimate, exact_share, share
from expert_training.inspection.thresholds.held_out_scores import HeldOutScores, defective_needed

CardT = TypeVar("CardT", bound=ClassifierCard)

VERDICT = "verdict"
_LIMITS = (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3)
_MUCH_REVIEW = 0.2
_MOST_NAMED = 30
_LIMIT_CODES = ("doubtful_labels", "doubtful_labels_set_aside", "escape_rate_not_assured", "many_sound_held_back")


def with_limit(card: CardT, held_out: HeldOutScores, escape_rate: float) -> CardT:
    """The card with the thresholds, figures and warnings of this limit, in place of an earlier limit's."""
    card, thresholds = without_limit(card, held_out), held_out.thresholds(escape_rate)
    card = card.with_findings([*card.findings, *_warnings(card, held_out, escape_rate)])
    if card.no_better_than_chance:
        none = np.zeros_like(held_out.doubtful)
        blind = held_out.scores._replace(incomplete=np.ones_like(held_out.scores.incomplete))
        held_out = replace(held_out, scores=blind, doubtful=none, isolated=none)
    verdicts, is_sound, groups = held_out.verdicts(escape_rate), held_out.is_sound, held_out.groups
    aside = held_out.set_aside(escape_rate)
    rates = {
        "escape rate": _escapes(held_out, verdicts, ~is_sound),
        "review rate": share(verdicts == "review", groups),
        "false-reject rate": share(verdicts[is_sound] == "reject", groups[is_sound]),
    }
    if (aside & ~is_sound).any():
        rates["undoubted escape rate"] = _escapes(held_out, verdicts, ~is_sound & ~aside)
    figures = [rate.as_quality(VERDICT, name, card.family) for name, rate in rates.items()]
    doubts = (
        DoubtfulLabel(item=str(held_out.ids[row]), label=card.classes[held_out.y[row]], set_aside=bool(aside[row]))
        for row in np.flatnonzero(held_out.doubtful)
    )
    return card.model_copy(
        update={
            "format_version": FORMAT_VERSION,
            "thresholds": thresholds,
            "verdict_shares": verdict_shares(verdicts, held_out.y, card.classes),
            "trade_off": tuple(_limit(held_out, limit) for limit in sorted({*_LIMITS, escape_rate})),
            "doubtful_labels": tuple(doubts),
            "quality": (*(each for each in card.quality if each.target != VERDICT), *figures),
        }
    )


def without_limit(card: CardT, held_out: HeldOutScores) -> CardT:
    """The card without its thresholds and their warnings."""
    if not (card.thresholds and card.thresholds.escape_rate):
        return card
    kept = [each for each in card.findings if each["code"] not in _LIMIT_CODES]
    if all(each["code"] == UNCODED for each in card.findings):
        # In a card that was stored without codes, the limit's warnings are the last findings.
        count = len(list(_warnings(card, held_out, card.thresholds.escape_rate)))
        kept = kept[: len(kept) - count]
    return card.with_findings(kept).model_copy(update={"thresholds": None})


def verdict_shares(verdicts: NDArray[np.str_], y: Ints, classes: Sequence[str]) -> dict[str, dict[Verdict, float]]:
    """By class, the share of examples that got each verdict."""
    return {
        name: {verdict: float(np.mean(verdicts[y == index] == verdict)) for verdict in VERDICTS}
        for index, name in enumerate(classes)
    }


def _escapes(held_out: HeldOutScores, verdicts: NDArray[np.str_], defective: Bools) -> Estimate:
    return exact_share(verdicts[defective] == "accept", held_out.groups[defective])


def _limit(held_out: HeldOutScores, escape_rate: float) -> Limit:
    verdicts, is_sound = held_out.verdicts(escape_rate), held_out.is_sound
    escapes = _escapes(held_out, verdicts, ~is_sound)
    return Limit(
        escape_rate=escape_rate,
        escapes=escapes.value,
        escapes_high=escapes.high,
        reviews=np.mean(verdicts == "review"),
        false_rejects=np.mean(verdicts[is_sound] == "reject"),
        established=len(np.unique(held_out.groups[~is_sound])) >= defective_needed(escape_rate),
    )


def _warnings(card: ClassifierCard, held_out: HeldOutScores, escape_rate: float) -> Iterator[Finding]:
    if card.no_better_than_chance:
        return
    verdicts, is_sound, noun = held_out.verdicts(escape_rate), held_out.is_sound, card.noun
    if held_out.doubtful.any():
        yield _doubts(held_out, verdicts, held_out.set_aside(escape_rate) & ~is_sound, noun)
    yield from _unassured(held_out, verdicts, escape_rate, noun)
    if (held := float(np.mean(verdicts[is_sound] != "accept"))) > _MUCH_REVIEW:
        scores = np.where(is_sound, np.inf, held_out.scores.defect_score[-1])
        likest = held_out.ids[scores.argsort(kind="stable")[:3]].tolist()
        yield warning(
            "many_sound_held_back",
            f"{100 * held:.0f} % of sound {noun} are not accepted, because the model can't tell some defective ones "
            f"from them, above all {noun} {', '.join(likest)}.",
            remedy="Check those labels, or see what a higher --escape-rate would give, with `expert models limit`.",
            share=held,
            items=likest,
        )


def _unassured(held_out: HeldOutScores, verdicts: NDArray[np.str_], rate: float, noun: str) -> Iterator[Finding]:
    """A warning if the escape rate was missed, or rests on too few independent defects."""
    defective, asked, faults = ~held_out.is_sound, f"{100 * rate:g} %", []
    escapes, count = _escapes(held_out, verdicts, defective), int(defective.sum())
    escaped = int(np.sum(verdicts[defective] == "accept"))
    if escapes.value > rate:
        faults.append(
            f"The escape rate of {asked} that was asked for is missed: {100 * escapes.value:.3g} % of the held-out "
            f"defective {noun} were accepted ({escaped} of {count})."
        )
    groups, needed = len(np.unique(held_out.groups[defective])), defective_needed(rate)
    advice = f"check the labels, and add defective {noun} of the kinds that escape"
    if groups < needed:
        counted = f"{groups} defective {noun}"
        if groups < count:
            counted = f"The {count} defective {noun} come from {groups} independent groups, which"
        faults.append(f"{counted} are too few to support an escape rate of {asked}, which takes {needed}.")
        advice = f"add defective {noun} before you rely on less"
    if faults:
        fields = {"escape_rate": rate, "escaped": escaped, "defective": count, "groups": groups, "needed": needed}
        remedy = f"As many as {100 * escapes.high:.1f} % may escape, so {advice}."
        yield warning("escape_rate_not_assured", " ".join(faults), remedy, **fields)


def _doubts(held_out: HeldOutScores, verdicts: NDArray[np.str_], aside: Bools, noun: str) -> Finding:
    """A warning that lists the doubtful labels, and bounds the escapes if the defects set `aside` are real, or not."""
    is_sound, count = held_out.is_sound, held_out.doubtful.sum()
    message, items = f"Look again at {f'{count} labels' if count > 1 else 'one label'}.", []
    for given, other, side in (("defective", "sound", ~is_sound), ("sound", "defective", is_sound)):
        if ids := held_out.ids[held_out.doubtful & side].tolist():
            message += f" Labelled {given}, but just like {other} ones: {noun} {some_of(ids, _MOST_NAMED)}."
            items += ids[:_MOST_NAMED]
    if not aside.any():
        return warning("doubtful_labels", message, items=items)
    right, wrong = (_escapes(held_out, verdicts, rows).high for rows in (~is_sound, ~is_sound & ~aside))
    return warning(
        "doubtful_labels_set_aside",
        f"{message} The limit on escapes was set without {aside.sum()} of the defective {noun}, so their like "
        f"is accepted. If those labels are wrong, at most {100 * wrong:.1f} % of defects escape. If they are "
        f"right, the inputs don't show these defects, and as many as {100 * right:.1f} % may escape.",
        remedy="Correct them and train again; or, to hold such items back at the cost of many sound ones, "
        "add --trust-labels.",
        items=items,
    )
