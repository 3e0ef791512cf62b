"""What a card says about a model, for people."""

from typing import TYPE_CHECKING

from expert_cli.options import Format
from expert_cli.output import cell_text, emit, print_table, say, say_findings

if TYPE_CHECKING:
    from expert.inference.card import Card
    from expert.types import Row
    from expert_training import Registered


def print_registered(registered: "Registered", form: Format, next_command: str | None = None) -> None:
    """Print a new version's card, whether it is live, and what to try next."""
    card = registered.card
    print_opening(card, form)
    say_findings(each for each in registered.findings if each not in card.findings)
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
        say_findings(card.findings)
        emit(registered.summary(), form, quality_rows(card))
        say(outcome)


def print_opening(card: "Card", form: Format = Format.table) -> None:
    """Say that a model is no better than chance, if so. It goes before all other output."""
    from expert.inference.summary import summarize

    if _is_no_better_than_chance(card) and (summary := summarize(card)):
        if form is Format.table:
            print(f"{summary.sentence}\n", flush=True)
        else:
            say(summary.sentence)


def print_card(card: "Card") -> None:
    """Print the notes and the tables, and last what must not be missed: the warnings and the summary."""
    from expert.inference.summary import summarize

    summary = summarize(card)
    # The summary has the comparison with a formula.
    say_findings(each for each in card.findings if each["severity"] == "note" and each["code"] != "against_formula")
    if card.scores:
        print("\nFamilies compared:")
        print_table(_score_rows(card))
    if card.quality:
        print("\nQuality, cross-validated:")
        print_table(quality_rows(card))
    if constants := card.constant_rows():
        print("\nThe formula's constants:")
        print_table([row | {"given": row["given"] or None} for row in constants])
    print_trade_off(card)
    if card.warnings:
        print(flush=True)
    say_findings(each for each in card.findings if each["severity"] == "warning")
    if summary:
        print(f"\n{cell_text(summary.sentence)}\n")
        print_table(summary.figures)
        for remark in summary.remarks:
            print(cell_text(remark))
    if card.simulated:
        print("Trained on simulated data: these figures describe the simulation, not a plant.")


def print_trade_off(card: "Card") -> None:
    """Print what each limit on escapes gives, for a model that has one."""
    if rows := card.limit_rows():
        print("\nLimits on escapes, on held-out items. `expert models limit` sets another without training:")
        print_table(rows)
    elif _is_no_better_than_chance(card):
        print("\nNo limit on escapes changes a verdict, since the model is no better than chance.")


def _is_no_better_than_chance(card: "Card") -> bool:
    return any(each["code"] == "no_better_than_chance" for each in card.findings)


def quality_rows(card: "Card") -> "list[Row]":
    unused = None if any(quality.low is not None for quality in card.quality) else {"low", "high"}
    return [quality.model_dump(exclude=unused) for quality in card.quality]


def _score_rows(card: "Card") -> "list[Row]":
    return [
        {"target": s.target, "family": s.family, "metric": s.metric, "value": s.value, "chosen": s.chosen or None}
        for s in card.scores
    ]
