"""The models that compete for an output."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from expert.errors import InputError, validated
from expert.formulas.leather import Machine, step_height_um
from expert.tables import match_key
from expert_models.surrogate.base import Predictor
from expert_models.surrogate.families.kriging import UniversalKriging
from expert_models.surrogate.families.logistic import Logistic
from expert_models.surrogate.families.quadratic import Quadratic
from expert_models.surrogate.families.transformed import LikeliestScale, Transformed
from expert_models.surrogate.formulas.formula import Corrected, LeatherFormula, UserFormula
from expert_training.recipe import Recipe
from expert_training.surrogate.data.dataset import Dataset
from expert_training.surrogate.data.formulas import OutputFormula
from expert_training.surrogate.data.outputs import Output
from expert_training.surrogate.families import FAMILIES

KRIGING, LOGISTIC = "universal-kriging", "logistic"
_MOST_CENTRES = 500
_WIDE_RATIO = 3
_SPARE_ROWS = 2
_CLEAR_SDS, _CLEAR_OF_FORMULA_SDS = 2.5, 1.25
_STEPPED = [name for name, family in FAMILIES.items() if not family.smooth]

Models: TypeAlias = Mapping[str, Predictor]


@dataclass(frozen=True)
class Candidate:
    name: str
    model: Predictor
    eligible: bool = True
    """False for a baseline that is only scored, because another family was asked for."""
    head_start_sds: float = 0.0
    """Above 0, it is the choice unless the others are better by this many standard errors."""
    gives_interval: bool = False

    @property
    def smooth(self) -> bool:
        return self.name.removesuffix(" (ratio)") not in _STEPPED

    @property
    def needs_torch(self) -> bool:
        family = FAMILIES.get(self.name.removesuffix(" (ratio)"))
        return family is not None and family.needs_torch


def build_candidates(dataset: Dataset, output: Output, *, designed: bool) -> list[Candidate]:
    """The candidates for an output, with the baseline first. `designed` says that the table is a small experiment."""
    recipe = dataset.recipe
    _check_centres(recipe, dataset)
    families: dict[str, Predictor] = {name: family.build(recipe) for name, family in FAMILIES.items()}
    families["quadratic"] = Quadratic(mixtures=dataset.mixture_columns)
    formula = dataset.formulas.get(output.name)
    if formula is None:
        return _learners(families, output, recipe.family, designed=designed)
    model = _leather_formula(recipe, dataset) if formula.tree is None else _user_formula(formula, dataset, output)
    if formula.built_on:
        return _corrections(formula.name, model, families, output, recipe.family)
    learners = _learners(families, output, recipe.family, designed=designed)
    return [Candidate(formula.name, model, eligible=False), *learners]


def _learners(families: Models, output: Output, family: str | None, *, designed: bool) -> list[Candidate]:
    models, default = dict(families), None
    if output.is_binary and not family:
        models, default = {"quadratic": families["quadratic"], LOGISTIC: Logistic()}, LOGISTIC
    else:
        scale = _other_scale(output)
        if scale:
            models |= {f"{name} ({scale})": Transformed(families[name], *output.limits) for name in ("quadratic", "gp")}
        if designed and not family:
            # A few levels of each input can't place a step.
            models = {name: model for name, model in models.items() if name not in _STEPPED}
            default = KRIGING
            models[KRIGING] = LikeliestScale(UniversalKriging(), *output.limits) if scale else UniversalKriging()
    only = LOGISTIC if default == LOGISTIC else family
    names = dict.fromkeys([next(iter(models)), only]) if only else models
    return [
        Candidate(name, models[name], only in (None, name), _CLEAR_SDS * (name == default), name == default)
        for name in names
    ]


def _corrections(
    name: str, formula: Predictor, families: Models, output: Output, family: str | None
) -> list[Candidate]:
    """The formula, and the families that learn what it misses: as a difference, or for a positive output a ratio."""
    differences, ratios = ([family], [family]) if family else (list(families), ["linear", "quadratic", "gp"])
    candidates = [Candidate(name, formula, not family, 0 if family else _CLEAR_OF_FORMULA_SDS)]
    candidates += [Candidate(each, Corrected(formula, families[each])) for each in differences]
    if output.values.min() > 0:
        candidates += [Candidate(f"{each} (ratio)", Corrected(formula, families[each], ratio=True)) for each in ratios]
    return candidates if family else [*candidates, Candidate("gp (no formula)", families["gp"])]


def _other_scale(output: Output) -> str | None:
    """The transform that is worth trying: where the distance to a limit varies widely, effects tend to multiply."""
    y, (low, high) = output.values, output.limits
    distances = [each for each in (y - low, high - y) if np.isfinite(each[0])]
    if not any(each.max() > _WIDE_RATIO * each.min() for each in distances):
        return None
    return "logit" if len(distances) == 2 else "log"


def _check_centres(recipe: Recipe, dataset: Dataset) -> None:
    if recipe.centres is None:
        return
    if recipe.family not in (None, "rbf"):
        raise InputError(f"Only the family rbf has centres, not {recipe.family}. Leave one of them out.", "centres")
    most = min(len(np.unique(dataset.settings, axis=0)), _MOST_CENTRES)
    if recipe.centres > most:
        raise InputError(
            f"{recipe.centres} centres are too many: there can be one for each distinct setting, up to "
            f"{_MOST_CENTRES}. Ask for at most {most}.",
            "centres",
        )


def _leather_formula(recipe: Recipe, dataset: Dataset) -> LeatherFormula:
    machine = validated(Machine, recipe.machine, "The recipe's machine")
    if sum(each.tree is None for each in dataset.formulas.values()) != 1:
        raise InputError("The leather formula gives one output, the step height. Train the others apart.", "outputs")
    coding = dataset.coding
    free = np.flatnonzero(coding.numeric).tolist()
    if len(free) < 2:
        raise InputError("The leather formula needs two number inputs: runout in um and feed in m/s.", "inputs")
    named = {}
    for word in ("runout", "feed"):
        if matches := [column for column in free if word in match_key(coding.names[column]).replace("-", "")]:
            named[word] = free.pop(free.index(matches[0]))
    runout, feed = (named[word] if word in named else free.pop(0) for word in ("runout", "feed"))
    x = coding(dataset.settings)
    step_height_um(x[:, runout], x[:, feed], machine)  # It refuses negative settings.
    return LeatherFormula(machine, runout, feed)


def _user_formula(formula: OutputFormula, dataset: Dataset, output: Output) -> UserFormula:
    assert formula.tree is not None
    if len(output.values) < (count := len(formula.fitted)) + _SPARE_ROWS:
        raise InputError(
            f"The {formula.option} for {output.name!r} has {count} constants to fit, which takes at least "
            f"{count + _SPARE_ROWS} rows, and there are {len(output.values)}.",
            formula.option,
            code="too_few_rows_for_formula",
            remedy="Give some with --constant, or add runs.",
        )
    columns = {name: dataset.coding.names.index(column) for name, column in formula.columns.items()}
    return UserFormula(formula.tree, columns, formula.given, dataset.recipe.seed)
