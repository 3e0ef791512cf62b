"""A model's summary: how good it is, and which inputs matter. It opens the report and ends a training."""

from collections.abc import Iterator, Mapping, Sequence
from math import sqrt
from statistics import pvariance
from typing import NamedTuple

from expert.errors import some_of
from expert.inference.card import Card, Quality
from expert.inference.inspection.card import ClassifierCard, Verdict
from expert.inference.surrogate.card import SurrogateCard

_GRADES = {0.9: "well", 0.7: "fairly well", 0.4: "only roughly", 0.1: "poorly"}
"""By the least cross-validated R² that earns each."""
_UNEXPLAINED = "hardly better than the mean does, or worse"
_CONSTANT = "as a constant, since it never varied"
_INPUTS_NAMED = 3
_OUTPUTS_NAMED = 6
_LEAST_SHARE = 0.05
_CLEAR_LEAD = 1.25
_ACCURACIES = {
    "type": "Right class",
    "sound or defective": "Right on sound or defective",
    "later rows": "On later rows",
}
_RATES = {
    "escape rate": "Escapes: defective, but accepted",
    "undoubted escape rate": "Escapes, if the doubtful labels are wrong",
    "review rate": "Sent to review",
    "false-reject rate": "False rejects: sound, but rejected",
}


class Summary(NamedTuple):
    sentence: str
    figures: list[dict[str, str]]
    """The rows of a small table, rounded for reading."""
    remarks: list[str]


def summarize(card: Card) -> Summary | None:
    """The summary of a card. None for a model that was not trained, such as a built-in formula."""
    if isinstance(card, SurrogateCard) and card.analyses:
        found = _of_surrogate(card)
    elif isinstance(card, ClassifierCard):
        found = _of_classifier(card)
    else:
        return None
    opening = "In cross-validation on simulated data" if card.simulated else "In cross-validation"
    return found._replace(sentence=f"{opening}, the model {found.sentence}.")


def ranked_inputs(shares: Mapping[str, float]) -> dict[str, float]:
    """Each input's share of the total, the largest first. Empty if none has any."""
    total = sum(shares.values())
    return {name: shares[name] / total for name in sorted(shares, key=lambda name: -shares[name])} if total else {}


def reliance(card: ClassifierCard) -> dict[str, float]:
    """`ranked_inputs` for a classifier. Empty unless it tells sound from defective better than guessing does."""
    ranks = any(each.metric == "AUC" and (each.low or 0) > 0.5 for each in card.quality)
    if card.no_better_than_chance or not (ranks and card.reliance):
        return {}
    return ranked_inputs({each.name: value for each, value in zip(card.inputs, card.reliance, strict=True)})


def r_squared(card: SurrogateCard, output: int, rmse: float) -> float | None:
    """The share of an output's variance that errors of this size leave explained. None if it never varied."""
    variable = card.outputs[output]
    sd = _sd_within_blocks(card, output) if card.blocks and not variable.outcomes else variable.sd
    return 1 - (rmse / sd) ** 2 if variable.low < variable.high and sd else None


def _sd_within_blocks(card: SurrogateCard, output: int) -> float:
    """An output's pooled standard deviation within blocks, where its errors are measured too."""
    by_block: dict[int, list[float]] = {}
    for block, row in zip(card.blocks.of_rows if card.blocks else (), card.measured, strict=True):
        if (value := row[len(card.inputs) + output]) is not None:
            by_block.setdefault(block, []).append(value)
    count = sum(map(len, by_block.values()))
    return sqrt(sum(len(values) * pvariance(values) / count for values in by_block.values()))


def _of_surrogate(card: SurrogateCard) -> Summary:
    errors = {each.target: each for each in card.quality if each.metric == "rmse"}
    by_grade: dict[str, list[str]] = {grade: [] for grade in (*_GRADES.values(), _UNEXPLAINED, _CONSTANT)}
    figures = []
    for output, (variable, analysis) in enumerate(zip(card.outputs, card.analyses, strict=True)):
        error, unit = errors[variable.name], f" {variable.unit}" if variable.unit else ""
        r2 = r_squared(card, output, error.value)
        grade = _CONSTANT if r2 is None else next((_GRADES[least] for least in _GRADES if r2 >= least), _UNEXPLAINED)
        by_grade[grade].append(repr(variable.name))
        baseline = ""
        if (theirs := error.baseline_value) is not None:
            baseline = f"{error.baseline}: R² {_r2_text(r_squared(card, output, theirs))}, RMSE {_short(theirs)}{unit}"
        # What a model that explains nothing relies on is noise.
        shares = ranked_inputs(analysis.importances) if grade in _GRADES.values() else {}
        figures.append(
            {
                "Output": variable.name,
                "R²": _r2_text(r2),
                "Error (RMSE)": f"{_short(error.value)}{unit}",
                "Baseline": baseline,
                "Matters most": _leading(shares) or "unknown",
            }
        )
    clauses = [f"{_listed(names)} {grade}" for grade, names in by_grade.items() if names]
    sentence = f"predicts {', and '.join(clauses)}"
    if len(figures) == 1 and shares:
        sentence += f", with a typical error of {figures[0]['Error (RMSE)']}"
        if len(shares) > 1 and _stands_out(shares, 1):
            sentence += f", and {next(iter(shares))!r} matters most"
    return Summary(sentence, figures, [each.against_formula for each in card.analyses if each.against_formula])


def _of_classifier(card: ClassifierCard) -> Summary:
    noun = card.noun
    accuracies = {each.target: each for each in card.quality if each.metric == "accuracy"}
    rates = {each.metric: each for each in card.quality}
    figures = [_figure(words, accuracies[target]) for target, words in _ACCURACIES.items() if target in accuracies]
    figures += [_figure(words, rates[metric]) for metric, words in _RATES.items() if metric in rates]
    if card.no_better_than_chance:
        outcome = f"it accepts nothing, and sends all {noun} to review" if card.sounds else "its labels mean nothing"
        return Summary(f"was no better than chance, so {outcome}", figures, [])
    remarks = list(_about_the_limit(card))
    if (shares := reliance(card)) and _stands_out(shares, _INPUTS_NAMED):
        remarks.append(f"It relies most on {_leading(shares)}.")
    if not card.verdict_shares:
        right = accuracies["type"]
        sentence = f"gave the right class to {_percent(right.value)} of the {sum(card.class_counts.values())} {noun}"
        if right.baseline_value is not None:
            sentence += f", against {_percent(right.baseline_value)} for the baseline"
        return Summary(sentence, figures, remarks)

    def given(verdict: Verdict, classes: Sequence[str]) -> str:
        count = sum(card.class_counts[name] * card.verdict_shares[name][verdict] for name in classes)
        return f"{round(count)} of {sum(card.class_counts[name] for name in classes)}"

    rejected = f"rejected {given('reject', card.sounds)} sound"
    if defects := [name for name in card.classes if name not in card.sounds]:
        sentence = (
            f"accepted {given('accept', defects)} defective {noun}, {rejected} ones, "
            f"and sent {given('review', card.classes)} to review"
        )
    else:
        sentence = f"{rejected} {noun}; it saw no defective ones, so how many it would catch is unknown"
    return Summary(sentence, figures, remarks)


def _about_the_limit(card: ClassifierCard) -> Iterator[str]:
    for limit in card.trade_off:
        if card.thresholds and limit.escape_rate == card.thresholds.escape_rate:
            if limit.escapes > limit.escape_rate:
                state = "was missed"
            else:
                state = "was met" if limit.established else f"was met, but on too few defective {card.noun} to rely on"
            yield f"The limit of {100 * limit.escape_rate:g} % on escapes {state}."
    if count := sum(each.set_aside and each.label not in card.sounds for each in card.doubtful_labels):
        yield f"It was set without {count} of the defective {card.noun}, whose labels are doubtful. Look at them again."


def _figure(words: str, quality: Quality) -> dict[str, str]:
    low, high, theirs = quality.low, quality.high, quality.baseline_value
    return {
        "Figure": words,
        "Model": _percent(quality.value),
        "90 % interval": "" if low is None or high is None else f"{100 * low:.1f} to {100 * high:.1f}",
        "Baseline": "" if theirs is None else f"{quality.baseline}: {_percent(theirs)}",
    }


def _stands_out(shares: Mapping[str, float], count: int) -> bool:
    """Whether the first of these ranked shares is clearly above all that follow the first `count`."""
    values = list(shares.values())
    return values[0] >= _CLEAR_LEAD * max(values[count:], default=0)


def _leading(shares: Mapping[str, float]) -> str:
    first = list(shares.items())[:_INPUTS_NAMED]
    named = [pair for pair in first if pair[1] >= _LEAST_SHARE] or first
    return ", ".join(f"{name} ({100 * share:.0f} %)" for name, share in named)


def _listed(names: Sequence[str]) -> str:
    if 1 < len(names) <= _OUTPUTS_NAMED:
        return f"{', '.join(names[:-1])} and {names[-1]}"
    return some_of(names, _OUTPUTS_NAMED)


def _r2_text(r2: float | None) -> str:
    if r2 is None:
        return "undefined"
    # Rounding must not show a fit as perfect.
    return "> 0.999" if r2 > 0.999 else f"{r2:.3f}" if r2 > -1 else "< -1"


def _short(value: float) -> str:
    """Format with three digits, and no exponent for an everyday number."""
    return f"{float(f'{value:.3g}'):.9g}"


def _percent(share: float) -> str:
    return f"{100 * share:.1f} %"
