"""An experiment, as a sheet to fill in."""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any, TypeVar, get_args

import numpy as np

from expert.advice.design import classical
from expert.advice.design.blocking import assign_blocks
from expert.advice.design.earlier import Earlier, EarlierSheet
from expert.advice.design.factors import Factors, read_factor, with_whole_counts
from expert.advice.design.layout import MAX_RUNS, Design, Layout
from expert.advice.design.model import Order, Polynomial
from expert.advice.design.optimal import Criterion, optimal
from expert.advice.space.constraints import Constraints
from expert.advice.space.ranges import RangeLike
from expert.advice.space.settings import Value, check_count, shown
from expert.errors import InputError, LimitError, did_you_mean
from expert.findings import Finding, Notes, as_notes, note
from expert.inference.surrogate.mixture import find_mixtures
from expert.inference.variables import Variable
from expert.tables import as_table, match_key
from expert.types import Floats, Ints, Row

MAX_COLUMNS = 60
MAX_BLOCKS, _MOST_BLOCKED_RUNS = 32, 512
_RUN, _BLOCK = "run", "block"

Choice = TypeVar("Choice", bound=str)


class Plan(Notes):
    design: Design
    kind: str
    """The construction in words, such as "definitive screening design"."""
    estimates: str
    """One line on what the runs can estimate, together with any that they are added to."""
    resolution: int | None
    """The resolution of a regular fraction."""
    aliases: dict[str, list[str]]
    """In a two-level factorial: each interaction that can't be estimated, and the terms that hold its effect."""
    made: list[Row]
    """The rows of `add_to`, with the sheet's columns. They and `results` are the whole sheet."""
    results: list[Row]
    """In random order within blocks: `run`, any `block`, the factors, and an empty cell for each output."""


def plan(
    factors: Mapping[str, RangeLike] | None = None,
    runs: int | None = None,
    *,
    design: str | None = None,
    outputs: Sequence[str] = (),
    seed: int = 0,
    where: str | Sequence[str] | None = None,
    steps: Mapping[str, Value] | None = None,
    blocks: int | None = None,
    add_to: Any = None,
    order: str | None = None,
    criterion: str | None = None,
) -> Plan:
    """The runs of a designed experiment. A factor is a range, "5..9" or (5, 9), or levels, "A,B" or ["A", "B"].

    The default design is optimal with `where`, `add_to`, `order` or `criterion`; else a Latin hypercube when `runs` is
    given; and otherwise a central composite. `add_to` is a path or rows, and `runs` then counts only the new ones.
    """
    factors, count = factors or {}, blocks or 1
    _check_names([*factors, *outputs], count > 1)
    _check_counts(runs, blocks, seed, least_runs=2 if add_to is None else 1)
    sheet = None if add_to is None else EarlierSheet.read(as_table(add_to), factors, outputs, in_blocks=bool(blocks))
    variables = sheet.variables if sheet else [read_factor(*each) for each in factors.items()]
    _check_names([each.name for each in variables], count > 1)
    model_order: Order | None = _one_of(order, get_args(Order), "order")
    optimality: Criterion | None = _one_of(criterion, get_args(Criterion), "criterion")
    is_custom = any((sheet, model_order, optimality))
    chosen = _choose_design(design, runs, variables, is_custom=is_custom, has_where=bool(where))
    space, findings = _read_space(variables, chosen, where, steps or {}, sheet)
    earlier = sheet.runs if sheet else Earlier(np.empty((0, len(space))), np.empty(0, dtype=np.int64))

    polynomial, rng = Polynomial(space), np.random.default_rng(seed)
    _check_blocks(count, runs)
    layout = None if is_custom else _classical(chosen, space, runs, count, rng)
    if layout is None:
        model_order, optimality = ("linear", "D") if chosen == "screening" else (model_order, optimality)
        layout = optimal(polynomial, runs, count, earlier, model_order, optimality, rng)
    _check_blocks(count, len(layout.settings))
    of_runs = _blocked(polynomial, layout.settings, count, rng) if layout.blocks is None else layout.blocks
    estimates = polynomial.estimates(np.vstack([earlier.settings, layout.settings]), earlier.all_blocks(of_runs))

    shuffled = rng.permutation(len(of_runs))
    shuffled = shuffled[of_runs[shuffled].argsort(kind="stable")]
    marks = of_runs[shuffled] if count > 1 or earlier.apart else None
    made, rows = _rows(space, layout.settings[shuffled], marks, outputs, sheet)
    if chosen == "latin-hypercube" and (size := polynomial.size("quadratic")) > len(rows):
        message = f"A quadratic in these factors has {size} terms, so it needs more than {len(rows)} runs."
        findings.append(note("too_few_runs_for_quadratic", message, terms=size, runs=len(rows)))
    return {
        "design": chosen,
        "kind": layout.kind,
        "estimates": estimates,
        "resolution": layout.resolution,
        "aliases": layout.aliases,
        "made": made,
        "results": rows,
        **as_notes(findings + layout.findings),
    }


def _check_names(names: Sequence[str], is_blocked: bool) -> None:
    if len(names) > MAX_COLUMNS:
        raise LimitError(f"There are {len(names)} factors and outputs, and a plan takes {MAX_COLUMNS}.", "factors")
    seen = {_RUN, "", _BLOCK if is_blocked else ""}
    for name in names:
        if match_key(name) in seen:
            raise InputError(f"{name!r} can't name a column: it is empty, or the sheet has it already.", "factors")
        seen.add(match_key(name))


def _check_counts(runs: int | None, blocks: int | None, seed: int, least_runs: int) -> None:
    check_count(seed, 0, 2**31 - 1, "seed")
    if runs is not None:
        check_count(runs, least_runs, MAX_RUNS, "runs")
    if blocks is not None:
        check_count(blocks, 1, MAX_BLOCKS, "blocks")


def _check_blocks(blocks: int, runs: int | None) -> None:
    if blocks > 1 and runs and not 2 * blocks <= runs <= _MOST_BLOCKED_RUNS:
        raise InputError(
            f"A plan in {blocks} blocks takes {2 * blocks} to {_MOST_BLOCKED_RUNS} runs, and this one has {runs}. "
            "Change the blocks or the runs.",
            "blocks",
        )


def _one_of(given: str | None, known: Sequence[Choice], field: str) -> Choice | None:
    if given is None:
        return None
    for each in known:
        if match_key(each) == match_key(given):
            return each
    raise InputError(f"There is no {field} {given!r}. {did_you_mean(given, known)}", field)


def _choose_design(
    design: str | None, runs: int | None, variables: Sequence[Variable], *, is_custom: bool, has_where: bool
) -> Design:
    n_ranges = sum(not each.levels for each in variables)
    usual: Design = "latin-hypercube" if runs or n_ranges > classical.MAX_SURFACE_FACTORS else "central-composite"
    chosen: Design = _one_of(design, get_args(Design), "design") or ("optimal" if is_custom or has_where else usual)
    if not variables:
        raise InputError("A plan needs at least one factor, as in time_min=30..90.", "factors")
    if not n_ranges and chosen in ("central-composite", "box-behnken", "latin-hypercube", "mixture"):
        raise InputError(
            f"A {chosen} design needs at least one factor with a range, as in time_min=30..90. "
            "For levels alone, use factorial or optimal.",
            "factors",
        )
    if is_custom and chosen not in ("optimal", "mixture"):
        raise InputError(f"A {chosen} design takes no add_to, order or criterion. Use optimal.", "design")
    return chosen


def _read_space(
    variables: Sequence[Variable],
    design: Design,
    where: str | Sequence[str] | None,
    steps: Mapping[str, Value],
    sheet: EarlierSheet | None,
) -> tuple[Factors, list[Finding]]:
    """The factors under their constraints. A mixture's total is added from the earlier runs, or assumed."""
    variables, findings = with_whole_counts(variables, steps)
    names, findings = [each.name for each in variables], [*(sheet.findings if sheet else ()), *findings]
    constraints = Constraints.read(where, names, [each.name for each in variables if each.levels])
    for mixture in find_mixtures(sheet.runs.settings, variables) if sheet else ():
        constraints = constraints.with_total(mixture.columns(variables), mixture.total, names)
        message = f"The earlier runs are a mixture, so the new ones keep {mixture}."
        findings.append(note("earlier_mixture_kept", message, parts=list(mixture.parts), total=mixture.total))
    space = Factors.of(variables, constraints, steps)
    if design != "mixture" or space.is_mixture:
        return space, findings
    low, high = space.region.low[space.numeric], space.region.high[space.numeric]
    total = next((each for each in (1, 100) if low.sum() < each < high.sum() and high.max() <= each), None)
    if total is None or low.min() < 0:
        raise InputError(
            "These ranges are not all shares of 1 or of 100. Name the parts and their total, as in where 'a+b+c=80'.",
            "where",
        )
    constraints = constraints.with_total(np.flatnonzero(space.numeric).tolist(), total, names)
    message, parts = f"The mixture is taken to be {constraints.texts[-1]}.", list(compress(names, space.numeric))
    remedy = "For other parts or another total, give `where`."
    findings.append(note("mixture_total_assumed", message, remedy=remedy, parts=parts, total=total))
    return Factors.of(variables, constraints, steps), findings


def _classical(
    design: Design, space: Factors, runs: int | None, blocks: int, rng: np.random.Generator
) -> Layout | None:
    """The textbook's construction, or None where an optimal design has to stand in."""
    limits = space.region.constraints
    match design:
        case "optimal":
            return None
        case "mixture":
            return None if runs or blocks > 1 else classical.simplex(space)
        case "screening":
            layout = classical.screen(space, runs, blocks, rng)
        case "factorial":
            layout = classical.factorial(space, runs, blocks, rng)
        case "fractional-factorial":
            layout = classical.fractional(space, runs, blocks, rng)
        case "latin-hypercube":
            layout = classical.hypercube(space, runs, rng)
        case _:
            layout = classical.surface(design, space, runs, blocks, rng)
    if layout is None or limits.holds(layout.settings).all():
        return layout
    if design == "screening":
        return None
    broken = next(text for row, text in enumerate(limits.texts) if not limits.take([row]).holds(layout.settings).all())
    raise InputError(f"where: a {design} design has runs that break {broken!r}. Use the design optimal.", "where")


def _blocked(polynomial: Polynomial, settings: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Each run's block. Main effects are kept clear of the blocks first, then whatever else the runs can estimate."""
    if count == 1:
        return np.zeros(len(settings), dtype=np.int64)
    models = [polynomial.fitted(settings, model) for model in ("linear", "squares", "quadratic")]
    if models[-1] is None:
        models.append(polynomial.fitted(settings, "interactions"))
    return assign_blocks([each for each in models if each is not None] or [np.ones((len(settings), 1))], count, rng)


def _rows(
    space: Factors, settings: Floats, blocks: Ints | None, outputs: Sequence[str], sheet: EarlierSheet | None
) -> tuple[list[Row], list[Row]]:
    """The earlier rows and the new ones, with the same columns."""
    run, block, last_run, last_block = _RUN, _BLOCK, 0, 0
    made: list[Row] = []
    if sheet:
        table = sheet.table
        counter = table.find(_RUN) if table.has(_RUN) else None
        run, block = counter or _RUN, sheet.block_column or _BLOCK
        last_run, last_block = sheet.last_number(counter), sheet.last_number(block) if sheet.block_column else 1
        outputs = [*table.names, *(name for name in outputs if not table.has(name))]
        first = {} if blocks is None else {block: 1}
        made = [{run: number, **first, **row} for number, row in enumerate(table.to_rows(), start=1)]
    columns: dict[str, Sequence[Any]] = {run: range(last_run + 1, last_run + 1 + len(settings))}
    if blocks is not None:
        columns[block] = (blocks + last_block + 1).tolist()
    columns |= {each.name: shown(each, values) for each, values in zip(space.variables, settings.T, strict=True)}
    empty = dict.fromkeys([*(made[0] if made else columns), *outputs])
    rows = [empty | dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    return [empty | row for row in made], rows
