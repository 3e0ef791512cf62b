"""Whether a surrogate still describes its process, judged by its latest production runs.

Three things raise an alarm: results outside their intervals, a steady bias, and settings outside the training data.
A model of a few dozen rows is a little off from the start, by an amount that more production runs do not average
away. So each test allows for the number of training rows, or a steady process would raise an alarm sooner or later.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from typing_extensions import TypedDict

from expert.errors import some_of
from expert.findings import Finding, note, warning
from expert.inference.surrogate.card import COVERAGE, SurrogateCard
from expert.inference.surrogate.model import Surrogate
from expert.inference.variables import Variable
from expert.journal import Journal, RunQuery
from expert.journal.production.runs import Run
from expert.types import Bools, Floats

MIN_RUNS = 5

# The monitor is asked after every result, so each single test must be far stricter than the rate that is wanted.
_FALSE_ALARM = 1e-4
_STANDARD_ERRORS = 4.0
_CLIP_SDS = 3.0
_SMALLEST_BIAS_SDS = 0.5
_MOST_RUNS_FOR_BIAS = 400  # the work grows with the cube of this
_CORRELATION_LENGTH = 0.3  # of the model's own error, as a share of each input's range
_MOST_TRAINING_RUNS = 200  # past this, how the runs differ from the training table matters more than its size
_NEGLIGIBLE_SHARE_OF_SD = 0.005  # as in the gate
_NORMAL = NormalDist()
_HALF_WIDTH_SDS = _NORMAL.inv_cdf((1 + COVERAGE) / 2)


class Excess(TypedDict):
    """`count` of the latest `runs` lie outside. Of all stretches tested, this is the nearest to its `limit`."""

    count: int
    runs: int
    limit: int
    raised: bool


class Bias(TypedDict):
    """`mean_error` is measured less predicted, in the output's unit, over the latest `runs`.

    `severity` is the test's statistic over its limit: above 1 is an alarm.
    """

    mean_error: float
    runs: int
    severity: float
    raised: bool


class OutputDrift(TypedDict):
    """`outside_interval` is null for a pass or fail output. Both tests are null with too few `results`."""

    output: str
    results: int
    rmse: float | None
    outside_interval: Excess | None
    bias: Bias | None


class RunDrift(TypedDict):
    """`inputs_outside` names those that left their training range, in the runs that `outside_data` counts."""

    count: int
    outside_data: Excess | None
    inputs_outside: list[str]
    outputs: list[OutputDrift]


class _Errors(NamedTuple):
    """One output's measured runs, newest first. Each array has a row for each."""

    settings: Floats
    errors: Floats
    standardised: Floats
    outside: Bools


def check_latest_runs(journal: Journal, model: Surrogate, window: int, station: str | None) -> RunDrift:
    """`check_runs` on the journal's latest `window` runs of this version, and on as many measured ones."""
    query = RunQuery(model=model.name, version=model.version, station=station)
    measured = query.model_copy(update={"measured": True})
    return check_runs(model.card, journal.runs.latest(query, window), journal.runs.latest(measured, window))


def check_runs(card: SurrogateCard, latest: Sequence[Run], measured: Sequence[Run]) -> RunDrift:
    """Test the settings of the `latest` runs, and the results of the latest `measured` ones. Both are newest first."""
    names = [variable.name for variable in (*card.inputs, *card.outputs)]
    learned = {_rounded(row) for row in card.measured}
    # A bundle that was replaced under the same number may have had other columns. And a sheet of results may be the
    # training table with more rows: those that the model has learned say nothing of how well it predicts.
    latest, measured = (
        [run for run in runs if list(run["units"]) == names and _rounded(_row(card, run)) not in learned]
        for runs in (latest, measured)
    )
    n_training = min(len({row[: len(card.inputs)] for row in card.measured}) or math.inf, _MOST_TRAINING_RUNS)
    # Even a steady process often steps just past the edge of a small table.
    edge = 1 + 4 / n_training
    usual_share = float(np.clip(len(card.inputs) / n_training, 1 - COVERAGE, 0.5))
    outside_data = _excess([run["novelty"] > edge for run in latest], usual_share, n_training, _FALSE_ALARM)
    far = [run for run in latest[: outside_data["runs"] if outside_data else 0] if run["novelty"] > edge]
    usable = [run for run in measured if not run["withdrawn"] and run["novelty"] <= edge]
    return RunDrift(
        count=len(latest),
        outside_data=outside_data,
        inputs_outside=[each.name for each in card.inputs if 4 * _count_outside(each, far) > len(far)],
        outputs=[_check_output(card, column, usable, n_training) for column in range(len(card.outputs))],
    )


def run_finding(found: RunDrift) -> Finding:
    """One warning that sums up every alarm, or else a note that there is none."""
    clauses, outside_interval, mean_errors = [], [], {}
    for output in found["outputs"]:
        name, outside, bias = output["output"], output["outside_interval"], output["bias"]
        if outside and outside["raised"]:
            outside_interval.append(name)
            share = f"{outside['count']} of the last {outside['runs']}"
            clauses.append(f"{name} left its {COVERAGE:.0%} interval in {share} results")
        if bias and bias["raised"]:
            mean_errors[name] = error = bias["mean_error"]
            offset = f"{abs(error):.3g} {'above' if error > 0 else 'below'}"
            clauses.append(f"{name} has shifted: the last {bias['runs']} results average {offset} the prediction")
    if (outside := found["outside_data"]) and outside["raised"]:
        inputs = some_of(found["inputs_outside"], 3) or "an untried combination"
        share = f"{outside['count']} of the last {outside['runs']}"
        clauses.append(f"{share} runs were set outside the training data ({inputs})")
    message = f"Drift: {'; '.join(clauses)}."
    if outside_interval or mean_errors:
        return warning(
            "results_drifted",
            message,
            remedy="Check the gauge, then the process; if it has changed for good, retrain with --process-changed.",
            outside_interval=outside_interval,
            mean_errors=mean_errors,
        )
    if clauses:
        remedy = "Measure those runs, and retrain."
        return warning("settings_drifted", message, remedy=remedy, inputs=found["inputs_outside"][:3])
    return _no_alarm(found["count"], max(output["results"] for output in found["outputs"]))


def _no_alarm(runs: int, results: int) -> Finding:
    if results >= MIN_RUNS:
        return note("no_drift", f"The latest {results} results show no drift.", count=results)
    had = f"This version has {runs} recorded runs, and {results} new results within its training data."
    return note("too_few_results", f"{had} At least {MIN_RUNS} results are needed to judge its errors.", count=results)


def _check_output(card: SurrogateCard, column: int, runs: Sequence[Run], n_training: float) -> OutputDrift:
    output = card.outputs[column]
    runs = [run for run in runs if output.name in run["measured"]]
    if not runs:
        return OutputDrift(output=output.name, results=0, rmse=None, outside_interval=None, bias=None)
    is_binary = {row[len(card.inputs) + column] for row in card.measured} - {None} == {0, 1}
    errors = _errors(card, output, runs, is_binary=is_binary)
    false_alarm = _FALSE_ALARM / len(card.outputs)
    return OutputDrift(
        output=output.name,
        results=len(runs),
        rmse=math.sqrt(np.mean(errors.errors**2)),
        outside_interval=None if is_binary else _excess(errors.outside.tolist(), 1 - COVERAGE, n_training, false_alarm),
        bias=_bias(card, errors, n_training),
    )


def _errors(card: SurrogateCard, output: Variable, runs: Sequence[Run], *, is_binary: bool) -> _Errors:
    value, low, high = np.array(
        [[run["prediction"][output.name + end] for run in runs] for end in ("", "_low", "_high")]
    )
    cells = [run["measured"][output.name] for run in runs]
    measured = np.array([_number(output, cell) for cell in cells])
    sides = np.array([0 if output.outcomes else {"<": -1, ">": 1}.get(str(cell)[0], 0) for cell in cells])
    negligible = _NEGLIGIBLE_SHARE_OF_SD * (output.sd or 1)
    # The wider side, since the other may be cut short by a bound such as zero.
    sd = np.maximum(np.maximum(high - value, value - low) / _HALF_WIDTH_SDS, negligible)
    if is_binary:
        sd = np.sqrt(np.maximum(value * (1 - value), 0.09))  # so that one rare outcome is never over 3.3 sd
    standardised = (measured - value) / sd
    for row in np.flatnonzero(sides).tolist():
        # "<0.1" counts as the mean of the prediction's normal distribution below 0.1.
        limit = float(np.clip(-sides[row] * standardised[row], -5, 5))
        standardised[row] = sides[row] * _NORMAL.pdf(limit) / _NORMAL.cdf(limit)
    outside = ((measured < low - negligible) & (sides <= 0)) | ((measured > high + negligible) & (sides >= 0))
    settings = np.array([_row(card, run)[: len(card.inputs)] for run in runs], dtype=np.float64)
    return _Errors(settings, standardised * sd, standardised.clip(-_CLIP_SDS, _CLIP_SDS), outside)


def _excess(outside: Sequence[bool], usual_share: float, n_training: float, false_alarm: float) -> Excess | None:
    """Test the latest 5, 10, 20 and so on, and all, so that both a sudden change and a slight one show."""
    if len(outside) < MIN_RUNS:
        return None
    lengths = [length for power in range(11) if (length := MIN_RUNS * 2**power) < len(outside)]
    tests = []
    for runs in (len(outside), *reversed(lengths)):
        count, limit = sum(outside[:runs]), _count_limit(runs, usual_share, n_training, false_alarm)
        tests.append(Excess(count=count, runs=runs, limit=limit, raised=count > limit))
    return max(tests, key=lambda test: test["count"] / (test["limit"] + 1))


@lru_cache(maxsize=1024)
def _count_limit(runs: int, share: float, n_training: float, false_alarm: float) -> int:
    """The upper quantile of a beta-binomial count: the coverage of a conformal interval has a beta distribution."""
    a, b = share * (n_training + 1), (1 - share) * (n_training + 1)
    below = np.arange(runs)
    ratios = (runs - below) * (below + a) / ((below + 1) * (runs - below - 1 + b))  # pmf(k + 1) / pmf(k)
    logs = np.concatenate([[0], np.log(ratios).cumsum()])
    weights = np.exp(logs - logs.max())
    return int(np.searchsorted(weights.cumsum() / weights.sum(), 1 - false_alarm))


def _bias(card: SurrogateCard, errors: _Errors, n_training: float) -> Bias | None:
    """Generalised least squares for an offset in the latest k results, for every k.

    Runs at like settings share the model's own error there. So a hundred runs of one product count for less than a
    hundred spread over the range, but a step among them shows at once.
    """
    z, settings = errors.standardised[:_MOST_RUNS_FOR_BIAS], errors.settings[:_MOST_RUNS_FOR_BIAS]
    if len(z) < MIN_RUNS:
        return None
    n_terms = math.comb(len(card.inputs) + 2, 2)  # a quadratic's, whose variance of prediction is n_terms / n_training
    model_share = float(np.clip(n_terms / n_training, 0.1, 0.7))
    covariance = model_share * _correlations(card.inputs, settings) + (1 - model_share) * np.eye(len(z))
    precision = np.linalg.inv(covariance + 1 / n_training)
    information = precision.cumsum(axis=0).cumsum(axis=1).diagonal()[MIN_RUNS - 1 :]
    offsets = (precision @ z).cumsum()[MIN_RUNS - 1 :] / information
    # Results may scatter more than the intervals say. That is for the other test, and must not pass for a bias.
    variances = np.maximum((z @ precision @ z - offsets**2 * information) / (len(z) - 1), 1)
    limits = np.maximum(_STANDARD_ERRORS * np.sqrt(variances / information), _SMALLEST_BIAS_SDS)
    severities = np.abs(offsets) / limits
    runs, severity = int(severities.argmax()) + MIN_RUNS, float(severities.max())
    return Bias(mean_error=float(errors.errors[:runs].mean()), runs=runs, severity=severity, raised=severity > 1)


def _correlations(inputs: Sequence[Variable], settings: Floats) -> Floats:
    """A squared-exponential kernel, (n_runs, n_runs). Two levels of a text factor are one length apart."""
    squares = np.zeros((len(settings), len(settings)))
    for variable, column in zip(inputs, settings.T, strict=True):
        values = np.where(np.isnan(column), variable.mean, column)
        gaps = values[:, None] - values
        length = _CORRELATION_LENGTH * ((variable.high - variable.low) or 1)
        squares += gaps != 0 if variable.levels else (gaps / length) ** 2
    return np.exp(-squares / 2)


def _count_outside(variable: Variable, runs: Sequence[Run]) -> int:
    cells = (run["settings"][variable.name] for run in runs)
    return sum(isinstance(cell, float) and not variable.low <= cell <= variable.high for cell in cells)


def _row(card: SurrogateCard, run: Run) -> list[float | None]:
    """A run as the card keeps its training rows: the inputs, then the outputs."""
    cells = run["settings"] | run["measured"]
    return [_number(variable, cells.get(variable.name)) for variable in (*card.inputs, *card.outputs)]


def _number(variable: Variable, cell: Any) -> float | None:
    """A cell as a number: a level's index, the limit of a bound such as "<0.1", or the cell itself."""
    if not isinstance(cell, str):
        return cell
    if words := variable.levels or variable.outcomes:
        return words.index(cell) if cell in words else None
    return float(cell[1:])


def _rounded(row: Sequence[float | None]) -> tuple[str | None, ...]:
    return tuple(None if cell is None else f"{cell:.10g}" for cell in row)
