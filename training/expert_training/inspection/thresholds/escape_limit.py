"""What a limit on escapes gives and costs: its figures, its warnings, and what other limits would."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from expert.errors import some_of
from expert.inference.card import FORMAT_VERSION, Quality
from expert.inference.inspection.card import VERDICTS, ClassifierCard, DoubtfulLabel, Limit, Verdict
from expert.types import Bools, Ints
from expert_training.inspection.confidence_intervals import Estimate, exact_share, share
from expert_training.inspection.thresholds.held_out_scores import HeldOutScores, defective_needed

CardT = TypeVar("CardT", bound=ClassifierCard)

VERDICT = "verdict"
_LIMITS = (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3)
_MUCH_REVIEW = 0.2
_MOST_NAMED = 30
_NOUNS = {"tiles": "tiles", "sweeps": "parts"}


def with_limit(card: CardT, held_out: HeldOutScores, escape_rate: float) -> CardT:
    """The card with all that follows from this limit, in place of what followed from an earlier one."""
    card, thresholds = without_limit(card, held_out), held_out.thresholds(escape_rate)
    warnings = list(_warnings(card, held_out, escape_rate))
    if card.no_better_than_chance:
        none = np.zeros_like(held_out.doubtful)
        held_out = replace(held_out, incomplete=np.ones_like(held_out.incomplete), doubtful=none, isolated=none)
    verdicts, is_sound, groups = held_out.verdicts(escape_rate), held_out.is_sound, held_out.groups
    aside = held_out.set_aside(escape_rate)
    rates = {
        "escape rate": _escapes(held_out, verdicts, ~is_sound),
        "review rate": share(verdicts == "review", groups),
        "false-reject rate": share(verdicts[is_sound] == "reject", groups[is_sound]),
    }
    if (aside & ~is_sound).any():
        rates["undoubted escape rate"] = _escapes(held_out, verdicts, ~is_sound & ~aside)
    figures = [Quality(target=VERDICT, metric=name, family=card.family, **rates[name]._asdict()) for name in rates]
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
            "warnings": (*card.warnings, *warnings),
        }
    )


def without_limit(card: CardT, held_out: HeldOutScores) -> CardT:
    """The card with no thresholds, nor their warnings. Those come last, and are counted, as their words vary."""
    if not (card.thresholds and card.thresholds.escape_rate):
        return card
    n_kept = len(card.warnings) - len(list(_warnings(card, held_out, card.thresholds.escape_rate)))
    return card.model_copy(update={"thresholds": None, "warnings": card.warnings[:n_kept]})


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


def _warnings(card: ClassifierCard, held_out: HeldOutScores, escape_rate: float) -> Iterator[str]:
    if card.no_better_than_chance:
        return
    verdicts, is_sound, asked = held_out.verdicts(escape_rate), held_out.is_sound, f"{100 * escape_rate:g} %"
    noun, escaped = _NOUNS.get(card.kind, "rows"), verdicts[~is_sound] == "accept"
    yield from _doubts(held_out, verdicts, held_out.set_aside(escape_rate), noun)
    faults = []
    if escaped.mean() > escape_rate:
        faults.append(
            f"The escape rate of {asked} that was asked for is missed: {100 * escaped.mean():.3g} % of the held-out "
            f"defective {noun} were accepted ({escaped.sum()} of {len(escaped)})."
        )
    n_groups, needed = len(np.unique(held_out.groups[~is_sound])), defective_needed(escape_rate)
    remedy = f"check the labels, and add defective {noun} of the kinds that escape"
    if n_groups < needed:
        counted = f"{n_groups} defective {noun}"
        if n_groups < len(escaped):
            counted = f"The {len(escaped)} defective {noun} come from {n_groups} independent groups, which"
        faults.append(f"{counted} are too few to support an escape rate of {asked}, which takes {needed}.")
        remedy = f"add defective {noun} before you rely on less"
    if faults:
        most = _percent(_escapes(held_out, verdicts, ~is_sound).high)
        yield " ".join([*faults, f"As many as {most} may escape, so {remedy}."])
    if (held := np.mean(verdicts[is_sound] != "accept")) > _MUCH_REVIEW:
        likest = np.where(is_sound, np.inf, held_out.suspicion[-1]).argsort(kind="stable")[:3]
        yield (
            f"{100 * held:.0f} % of sound {noun} are not accepted, because the model can't tell some defective ones "
            f"from them, above all {noun} {', '.join(held_out.ids[likest])}. Check those labels, or see what a higher "
            "--escape-rate would give, with `expert models limit`."
        )


def _doubts(held_out: HeldOutScores, verdicts: NDArray[np.str_], aside: Bools, noun: str) -> Iterator[str]:
    """The doubtful labels, and what the escapes are if those that were set aside prove right, or wrong."""
    is_sound = held_out.is_sound
    lists = [
        f"Labelled {given}, but just like {other} ones: {noun} {some_of(held_out.ids[rows].tolist(), _MOST_NAMED)}."
        for given, other, side in (("defective", "sound", ~is_sound), ("sound", "defective", is_sound))
        if (rows := held_out.doubtful & side).any()
    ]
    if (aside & ~is_sound).any():
        right, wrong = (_escapes(held_out, verdicts, rows) for rows in (~is_sound, ~is_sound & ~aside))
        lists.append(
            f"The limit on escapes was set without {np.sum(aside & ~is_sound)} of the defective {noun}, so their like "
            f"is accepted. If those labels are wrong, at most {_percent(wrong.high)} of defects escape. If they are "
            f"right, the inputs don't show these defects, and as many as {_percent(right.high)} may escape. Correct "
            "them and train again; or, to hold such items back at the cost of many sound ones, add --trust-labels."
        )
    if lists:
        count = held_out.doubtful.sum()
        yield " ".join([f"Look again at {f'{count} labels' if count > 1 else 'one label'}.", *lists])


def _percent(bound: float) -> str:
    return f"{100 * bound:.1f} %"
