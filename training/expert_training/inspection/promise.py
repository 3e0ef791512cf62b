"""What a limit on escapes gives and costs: its figures, its warnings, and what other limits would."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from expert.card import Quality
from expert.inspection.card import VERDICTS, ClassifierCard, Limit, Verdict
from expert.types import Ints
from expert_training.inspection.intervals import share
from expert_training.inspection.limits import ASSURANCE, HeldOutScores, defective_needed

CardT = TypeVar("CardT", bound=ClassifierCard)

VERDICT = "verdict"
_LIMITS = (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3)
_MUCH_REVIEW = 0.2


def with_limit(card: CardT, held_out: HeldOutScores, escape_rate: float) -> CardT:
    """The card with all that follows from this limit, in place of what followed from an earlier one."""
    noun = "tiles" if card.kind == "tiles" else "rows"
    earlier = card.thresholds.escape_rate if card.thresholds else None
    outdated = list(_warnings(held_out, earlier, noun)) if earlier else []
    verdicts, is_sound, groups = held_out.verdicts(escape_rate), held_out.is_sound, held_out.groups
    rates = {
        "escape rate": share(verdicts[~is_sound] == "accept", groups[~is_sound]),
        "review rate": share(verdicts == "review", groups),
        "false-reject rate": share(verdicts[is_sound] == "reject", groups[is_sound]),
    }
    figures = [Quality(target=VERDICT, metric=name, family=card.family, **rates[name]._asdict()) for name in rates]
    return card.model_copy(
        update={
            "thresholds": held_out.thresholds(escape_rate),
            "verdict_shares": verdict_shares(verdicts, held_out.y, card.classes),
            "trade_off": tuple(_limit(held_out, limit) for limit in sorted({*_LIMITS, escape_rate})),
            "quality": (*(each for each in card.quality if each.target != VERDICT), *figures),
            "warnings": (
                *(text for text in card.warnings if text not in outdated),
                *_warnings(held_out, escape_rate, noun),
            ),
        }
    )


def verdict_shares(verdicts: NDArray[np.str_], y: Ints, classes: Sequence[str]) -> dict[str, dict[Verdict, float]]:
    """By class, the share of examples that got each verdict."""
    return {
        name: {verdict: float(np.mean(verdicts[y == index] == verdict)) for verdict in VERDICTS}
        for index, name in enumerate(classes)
    }


def _limit(held_out: HeldOutScores, escape_rate: float) -> Limit:
    verdicts, is_sound = held_out.verdicts(escape_rate), held_out.is_sound
    return Limit(
        escape_rate=escape_rate,
        escapes=np.mean(verdicts[~is_sound] == "accept"),
        reviews=np.mean(verdicts == "review"),
        false_rejects=np.mean(verdicts[is_sound] == "reject"),
        established=len(np.unique(held_out.groups[~is_sound])) >= defective_needed(escape_rate),
    )


def _warnings(held_out: HeldOutScores, escape_rate: float, noun: str) -> Iterator[str]:
    verdicts, is_sound, asked = held_out.verdicts(escape_rate), held_out.is_sound, f"{100 * escape_rate:g} %"
    escaped = verdicts[~is_sound] == "accept"
    faults = []
    if escaped.mean() > escape_rate:
        faults.append(
            f"The escape rate of {asked} that was asked for is missed: {100 * escaped.mean():.3g} % of the held-out "
            f"defective {noun} were accepted ({escaped.sum()} of {len(escaped)})."
        )
    n_groups, needed = len(np.unique(held_out.groups[~is_sound])), defective_needed(escape_rate)
    remedy = f"Don't rely on {asked}: check the labels, and add defective {noun} of the kinds that escape."
    if n_groups < needed:
        counted = f"{n_groups} defective {noun}"
        if n_groups < len(escaped):
            counted = f"The {len(escaped)} defective {noun} come from {n_groups} independent groups, which"
        faults.append(f"{counted} are too few to support an escape rate of {asked}, which takes {needed}.")
        supported = 100 * (1 - (1 - ASSURANCE) ** (1 / n_groups))
        remedy = f"At best they support {supported:.2g} %, so add defective {noun} before you rely on less."
    if faults:
        yield " ".join([*faults, remedy])
    if (held := np.mean(verdicts[is_sound] != "accept")) > _MUCH_REVIEW:
        likest = np.where(is_sound, np.inf, held_out.suspicion[-1]).argsort(kind="stable")[:3]
        yield (
            f"{100 * held:.0f} % of sound {noun} are not accepted, because the model can't tell some defective ones "
            f"from them, above all {noun} {', '.join(held_out.ids[likest])}. Check those labels, or see what a higher "
            "--escape-rate would give, with `expert models limit`."
        )
