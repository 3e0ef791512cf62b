"""What an engineer wants to know beside the model: the noise, the quadratic, what matters, which rows to check."""

import numpy as np
from scipy.special import ndtri, stdtrit

from expert.inference.surrogate.card import COVERAGE, Analysis, LackOfFit
from expert.inference.surrogate.mixture import rebalanced
from expert.stats.least_squares import alias_matrix, f_test
from expert.stats.replicates import Runs
from expert.stats.terms import Term, design_matrix, scheffe_terms, term_name
from expert.types import Floats, Ints
from expert_models.surrogate.coding import Coding
from expert_models.surrogate.families.quadratic import Quadratic
from expert_training.surrogate.data.dataset import Dataset
from expert_training.surrogate.formula_findings import against_formula, fitted_formula
from expert_training.surrogate.selection.candidates import LOGISTIC
from expert_training.surrogate.selection.selection import SurrogateSelection

_IMPORTANCE_PREDICTIONS = 10_000
_MOST_HELD_OUT = 500
_EQUATION_PRECISION = 1e-5
_NEGLIGIBLE = 0.002
"""A share of the output's spread. Without it, an all but exact model would find rounding suspect."""


def analyse(dataset: Dataset, output: int, selection: SurrogateSelection, seed: int) -> Analysis:
    """The card's analysis of one output."""
    name = dataset.outputs[output].name
    settings, y = dataset.settings[dataset.rows_with(output)], selection.adjusted
    x = dataset.coding(settings)
    result, blocks = dataset.results[output], dataset.blocks[dataset.rows_with(output)]
    # Repeats are runs of one setting in one block.
    quadratic, runs = Quadratic(mixtures=dataset.mixture_columns).fit(x, y), Runs.of(np.column_stack([x, blocks]), y)
    # Repeats that agree to the last digit are copies of a row, not measurements of the noise.
    noisy = runs.pure_error > (1e-12 * np.abs(y).max()) ** 2 and not result.is_binary
    n_terms = len(quadratic.terms_) + len(np.unique(blocks)) - 1
    test = f_test(*runs.lack_of_fit(y - quadratic.predict(x), n_terms)) if noisy else None
    shares = _importances(dataset, settings, selection, seed)
    return Analysis(
        output=name,
        blend=selection.blend,
        importances={variable.name: share for variable, share in zip(dataset.inputs, shares.tolist(), strict=True)},
        equation=f"{name} = {_polynomial(quadratic, dataset.coding, x)}",
        inestimable=_inestimable(quadratic, dataset.coding),
        noise_sd=np.sqrt(runs.pure_error) if noisy else None,
        lack_of_fit=LackOfFit(f=test.f, p=test.p_value) if test else None,
        censored=np.count_nonzero(result.censoring[dataset.rows_with(output)]),
        formula=fitted_formula(dataset, name, selection),
        against_formula=against_formula(dataset, output, selection),
        held_out=np.column_stack([selection.measured, selection.held_out])[:: -(-len(y) // _MOST_HELD_OUT)].tolist(),
    )


def suspect_rows(selection: SurrogateSelection) -> Ints:
    """Rows whose held-out error is too large for chance in a table of this size, the worst first."""
    errors = np.abs(selection.errors) * (LOGISTIC not in selection.blend)  # An unlikely outcome is no typing error.
    sds = selection.half_widths / ndtri((1 + COVERAGE) / 2)
    scores = errors / (sds + _NEGLIGIBLE * (selection.measured.std() or 1.0))
    worst_first = np.argsort(-scores, kind="stable")
    # The intervals are themselves estimates, from about half of the rows' degrees of freedom in a small table.
    return worst_first[scores[worst_first] > max(3.5, -stdtrit(len(errors) / 2, 0.005 / len(errors)))]


def _importances(dataset: Dataset, settings: Floats, selection: SurrogateSelection, seed: int) -> Floats:
    """How much the prediction moves when one input takes another row's value: Sobol's total effects, as shares."""
    coding = dataset.coding
    count = max(_IMPORTANCE_PREDICTIONS // (coding.n_inputs + 1), 200)
    rows, donors = settings[np.random.default_rng(seed).integers(len(settings), size=(2, count))]
    before = selection.model.value(coding(rows))
    swaps = (
        rebalanced(dataset.mixtures, dataset.inputs, rows, np.where(swapped, donors, rows), [column])
        for column, swapped in enumerate(np.eye(coding.n_inputs, dtype=bool))
    )
    effects = np.array([np.mean((selection.model.value(coding(swap)) - before) ** 2) for swap in swaps])
    return effects / (effects.sum() or 1.0)


def _polynomial(quadratic: Quadratic, coding: Coding, x: Floats) -> str:
    """The quadratic as text, in shop units. Large terms may nearly cancel, so they get more digits."""
    coefficients, largest = quadratic.coefficients(), np.abs(x).max(axis=0)
    if quadratic.mixtures and all((part,) in coefficients for part in quadratic.mixtures[0][:-1]):
        terms = scheffe_terms(quadratic.terms_, quadratic.mixtures[0])
        values = alias_matrix(design_matrix(x, terms), quadratic.predict(x)[:, None])[:, 0]
        coefficients = dict(zip(terms, values.tolist(), strict=True))
    sizes = {term: abs(value) * largest[list(term)].prod() for term, value in coefficients.items()}
    precision = _EQUATION_PRECISION * (quadratic.sd_ or abs(quadratic.mean_))
    parts = []
    for term, value in coefficients.items():
        if sizes[term] > precision:
            digits = min(int(np.log10(sizes[term] / precision)) + 2, 17)
            factors = f" * {term_name(term, coding.names)}" if term else ""
            parts.append(f"{'-' if value < 0 else '+'} {abs(value):.{digits}g}{factors}")
    text = " ".join(parts) or "+ 0"
    return text[0].strip("+") + text[2:]


def _inestimable(quadratic: Quadratic, coding: Coding) -> tuple[str, ...]:
    def could_exist(term: Term) -> bool:
        # No design has a term for a reference level, or for two levels of one factor at once.
        columns = list(term)
        one_factor = len(term) == 2 and coding.source[term[0]] == coding.source[term[1]] and not coding.numeric[term[0]]
        return bool(quadratic.gain_[columns].all() and coding.level[columns].all() and not one_factor)

    return tuple(term_name(term, coding.names) for term in quadratic.aliased_ if could_exist(term))
