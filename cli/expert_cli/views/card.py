"""What a card says about a model, for people."""

from collections.abc import Collection
from typing import TYPE_CHECKING

from expert_cli.options import Format
from expert_cli.output import cell_text, emit, print_table, say, warn

if TYPE_CHECKING:
    from expert.inference.card import Card
    from expert.types import Row
    from expert_training import Registered


def print_registered(registered: "Registered", form: Format, next_command: str | None = None) -> None:
    """A new version's card, whether it is live, and what to try next."""
    card = registered.card
    print_opening(card, form)
    for note in registered.notes:
        if note not in card.notes:
            say(note)
    name, version = registered.name, registered.version
    outcome = f"Version {version} of {name!r} is " + (
        "live."
        if registered.live
        else f"registered, and waits. `expert retrain {name}` puts it through the gate, and "
        f"`expert models promote {name} {version}` makes it live at once, as `expert train --promote` does."
    )
    if form is Format.table:
        print_card(card)
        print(f"\n{outcome}\nReport: {registered.report}")
        if next_command:
            print(f"Try next: {next_command}")
    else:
        _say_notes(card)
        _say_warnings(card)
        emit(registered.summary(), form, quality_rows(card))
        say(outcome)


def print_opening(card: "Card", form: Format = Format.table) -> None:
    """What comes before all else: that a model is no better than chance."""
    from expert.inference.inspection.card import ClassifierCard
    from expert.inference.summary import summarize

    if isinstance(card, ClassifierCard) and card.no_better_than_chance and (summary := summarize(card)):
        if form is Format.table:
            print(f"{summary.sentence}\n", flush=True)
        else:
            say(summary.sentence)


def print_card(card: "Card") -> None:
    """The notes and the tables, and last what must not be missed: the warnings and the summary."""
    from expert.inference.summary import summarize

    summary = summarize(card)
    _say_notes(card, summary.remarks if summary else ())
    if card.scores:
        print("\nFamilies compared:")
        print_table(_score_rows(card))
    if card.quality:
        print("\nQuality, cross-validated:")
        print_table(quality_rows(card))
    print_constants(card)
    print_trade_off(card)
    if card.warnings:
        print(flush=True)
    _say_warnings(card)
    if summary:
        print(f"\n{cell_text(summary.sentence)}\n")
        print_table(summary.figures)
        for remark in summary.remarks:
            print(cell_text(remark))
    if card.simulated:
        print("Trained on simulated data: these figures describe the simulation, not a plant.")


def print_constants(card: "Card") -> None:
    from expert.inference.surrogate.card import SurrogateCard

    if isinstance(card, SurrogateCard) and (rows := card.constant_rows()):
        print("\nThe formula's constants:")
        print_table([row | {"given": row["given"] or None} for row in rows])


def print_trade_off(card: "Card") -> None:
    """What each limit on escapes gives, for a model that has one."""
    from expert.inference.inspection.card import ClassifierCard

    if not (isinstance(card, ClassifierCard) and card.trade_off and card.thresholds):
        return
    if card.no_better_than_chance:
        print("\nNo limit on escapes changes a verdict, since the model is no better than chance.")
        return
    print("\nLimits on escapes, on held-out items. `expert models limit` sets another without training:")
    print_table(
        [
            {
                "limit, %": 100 * limit.escape_rate,
                "escapes, %": round(100 * limit.escapes, 1),
                "at most, %": limit.escapes_high and round(100 * limit.escapes_high, 1),
                "reviews, %": round(100 * limit.reviews, 1),
                "false rejects, %": round(100 * limit.false_rejects, 1),
                "enough defects": limit.established,
                "chosen": limit.escape_rate == card.thresholds.escape_rate or None,
            }
            for limit in card.trade_off
        ]
    )


def _say_notes(card: "Card", said_elsewhere: Collection[str] = ()) -> None:
    for note in card.notes:
        if note not in said_elsewhere:
            say(note)


def _say_warnings(card: "Card") -> None:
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
