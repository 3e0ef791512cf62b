"""The flag for each field of a recipe. They are spelled here so that `--help` need not import the recipe."""

from collections.abc import Callable
from typing import Any, TypeAlias

from expert_cli.flags import Command, Flag, with_flags
from expert_cli.options import assignments

Fields: TypeAlias = dict[str, Any]


def _numbers(texts: list[str]) -> dict[str, float]:
    from expert.tables import parse_number

    return {name: parse_number(value, name) for name, value in assignments(texts).items()}


def _hertz(text: str) -> float:
    from expert.instruments.frequency import parse_frequency

    return parse_frequency(text)


_FLAGS = {
    "name": Flag("--name", str, "MODEL", "What to call the model.", required=True),
    "outputs": Flag("--outputs", list[str], "A,B", "The columns to predict.", required=True),
    "label": Flag("--label", str, "COLUMN", "The column that holds the class.", required=True),
    "inputs": Flag("--inputs", list[str], "X,Y", "By default the settings, as `expert check` shows them."),
    "categorical": Flag("--categorical", list[str], "X", "An input whose numbers are names."),
    "group": Flag("--group", str, "COLUMN", "Rows that share its value stay in one fold; or none."),
    "block": Flag("--block", str, "COLUMN", "It names an experiment's blocks, or none."),
    "bounds": Flag("--bounds", list[str], "Y=0..100", "Limits that an output can't pass; Y=.. for none.", assignments),
    "steps": Flag("--step", list[str], "X=2.5", "Advice sets this input only to multiples of the step.", _numbers),
    "family": Flag("--family", str, "NAME", "By default cross-validation picks."),
    "centres": Flag("--centres", int, "N", "The number of centres of the RBF network."),
    "formula": Flag("--formula", list[str], "EXPR", "A formula to build on, as in 'c * speed^a'; or leather."),
    "baseline": Flag("--baseline", list[str], "EXPR", "A formula that is only shown beside the model."),
    "constants": Flag(
        "--constant", list[str], "K=2.5", "A known constant of the formula. The others are fitted.", _numbers
    ),
    "machine": Flag(
        "--machine", list[str], "NAME=VALUE", "A constant of the leather formula, as in knives=16.", _numbers
    ),
    "sound": Flag("--sound", list[str], "LABEL", "A class to accept; gives verdicts. It may be repeated."),
    "escape_rate": Flag("--escape-rate", float, "SHARE", "The share of defects that may be accepted; by default 0.01."),
    "trust_labels": Flag("--trust-labels", bool, None, "Let even labels that look wrong set the thresholds."),
    "labels": Flag("--labels", str, "FILE", "A table of each tile's or file's label."),
    "label_column": Flag("--label", str, "COLUMN", "Which column of --labels to learn, if it has several."),
    "trace": Flag("--trace", list[str], "S11[:db]", "A parameter to learn from, and its format if the file omits it."),
    "frequency_hz": Flag("--frequency", str, "10GHz", "Where to read Touchstone files; by default 10GHz.", _hertz),
    "calibration": Flag("--calibration", str, "NAME", "A stored calibration, for raw readings."),
    "seed": Flag("--seed", int, "N", "The same seed gives the same model."),
    "simulated": Flag("--simulated", bool, None, "The table is simulated. Every answer will say so."),
    "promote": Flag("--promote", bool, None, "Make the new version live at once, with no gate."),
}


def with_recipe_flags(fields: str) -> Callable[[Command], Command]:
    """Give a command the flags for these fields, in place of its parameter `fields`, which gets those that were set."""
    flags = {"label" if field == "label_column" else field: _FLAGS[field] for field in fields.split()}
    return with_flags("fields", flags)
