"""What a card says about a model, for people."""

from typing import TYPE_CHECKING

from expert_cli.options import Format
from expert_cli.output import emit, print_table, say, warn

if TYPE_CHECKING:
    from expert.card import Card
    from expert.types import Row
    from expert_training import Registered


def print_registered(registered: "Registered", form: Format) -> None:
    """A new version's card, and whether it is live."""
    for note in registered.notes:
        if note not in registered.card.notes:
            say(note)
    name, version = registered.name, registered.version
    outcome = f"Version {version} of {name!r} is " + (
        "live."
        if registered.live
        else f"registered, and waits. `expert retrain {name}` puts it through the gate, and "
        f"`expert models promote {name} {version}` makes it live at once, as `expert train --promote` does."
    )
    if form is Format.table:
        print_card(registered.card)
        print(f"\n{outcome}\nReport: {registered.report}")
    else:
        print_remarks(registered.card)
        emit(registered.summary(), form, quality_rows(registered.card))
        say(outcome)


def print_card(card: "Card") -> None:
    """The notes and warnings, each family's score, and the model's quality beside the baseline's."""
    print_remarks(card)
    if card.simulated:
        print("Trained on simulated data: these figures describe the simulation, not a plant.")
    if card.scores:
        print("\nFamilies, cross-validated:")
        print_table(_score_rows(card))
    if card.quality:
        print("\nQuality, on rows that played no part in fitting or choosing:")
        print_table(quality_rows(card))
    print_constants(card)
    print_trade_off(card)


def print_constants(card: "Card") -> None:
    from expert.surrogate.card import SurrogateCard

    if isinstance(card, SurrogateCard) and (rows := card.constant_rows()):
        print("\nThe formula's constants:")
        print_table([row | {"given": row["given"] or None} for row in rows])


def print_trade_off(card: "Card") -> None:
    """What each limit on escapes gives, for a model that has one."""
    from expert.inspection.card import ClassifierCard

    if not (isinstance(card, ClassifierCard) and card.trade_off and card.thresholds):
        return
    print("\nLimits on escapes, on held-out items. `expert models limit` sets another without training:")
    print_table(
        [
            {
                "limit, %": 100 * limit.escape_rate,
                "escapes, %": round(100 * limit.escapes, 1),
                "reviews, %": round(100 * limit.reviews, 1),
                "false rejects, %": round(100 * limit.false_rejects, 1),
                "enough defects": limit.established,
                "chosen": limit.escape_rate == card.thresholds.escape_rate or None,
            }
            for limit in card.trade_off
        ]
    )


def print_remarks(card: "Card") -> None:
    """Print the card's notes and warnings to standard error."""
    for note in card.notes:
        say(note)
    for warning in card.warnings:
        warn(warning)


def quality_rows(card: "Card") -> "list[Row]":
    unused = None if any(quality.low is not None for quality in card.quality) else {"low", "high"}
    return [quality.model_dump(exclude=unused) for quality in card.quality]


def _score_rows(card: "Card") -> "list[Row]":
    return [
        {"target": s.target, "family": s.family, "metric": s.metric, "value": s.value, "chosen": s.chosen or None}
        for s in card.scores
    ]
