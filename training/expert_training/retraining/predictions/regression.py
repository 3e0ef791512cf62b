"""Held-out predictions of numeric outputs, and the tests of new rows that their residuals allow."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import stats

from expert.inference.model import is_error
from expert.inference.surrogate.card import COVERAGE
from expert.types import Bools, Floats, Ints, Row
from expert_training.retraining.predictions.base import ALPHA, Metrics, Predictions, first_of_each_group
from expert_training.retraining.schema import Item, item_numbers, number_matrix

# Added to every loss, so that two models that are both all but exact come out equal.
NEGLIGIBLE_SHARE_OF_SD = 0.005
_OUTLIER_FACTOR = 5  # times the scaled error that nine in ten earlier rows stay within
_CHAMPION_FACTOR = 2.0  # less may be the champion's own weakness, which new rows would cure
_CHALLENGER_FACTOR = 1.3
_UNFIT_FACTOR = 1.5
_MOST_SDS = 4.0  # errors are winsorised here, so that a few typing errors condemn no model
_FEWEST_RESULTS = 5


@dataclass(frozen=True)
class RegressionPredictions(Predictions):
    """The arrays are (n_items, n_outputs), in the outputs' units, with NaN where nothing was measured."""

    targets: tuple[str, ...]
    errors: Floats
    margins: Floats
    """Half the width of the prediction interval."""
    negligible: Floats
    """(n_outputs,): an error too small to matter."""
    truth: Floats
    unfamiliar: Bools

    @classmethod
    def of(cls, results: Sequence[Row], items: Sequence[Item], targets: Sequence[str], earlier: Bools) -> Self:
        """Build them from a model's result for each item. The `earlier` items give each output's scale."""
        truth = item_numbers(items, targets)
        sd = np.nanstd(truth[earlier], axis=0)
        negligible = NEGLIGIBLE_SHARE_OF_SD * np.where(sd > 0, sd, 1)
        predicted, high, low = (
            number_matrix(results, [name + end for name in targets]) for end in ("", "_high", "_low")
        )
        # A row that can't be answered costs what a guess of the mean would.
        errors = np.where(np.isnan(predicted), np.nanmean(truth[earlier], axis=0), predicted) - truth
        unfamiliar = np.array([is_error(result) or result["extrapolating"] for result in results])
        margins = np.fmax((high - low) / 2, 4 * negligible)
        # The interval of a probability says nothing of a single outcome, and either outcome is always possible.
        margins[:, _is_binary(truth)] = 1
        return cls(tuple(targets), np.clip(errors, -1e100, 1e100), margins, negligible, truth, unfamiliar)

    @property
    def is_binary(self) -> Bools:
        """(n_outputs,): the outputs that are pass or fail."""
        return _is_binary(self.truth)

    @property
    def losses(self) -> Floats:
        return self.errors**2 + self.negligible**2

    def dummy_losses(self, rows: Bools) -> Floats:
        return np.ma.masked_invalid(self.truth[rows]).var(axis=0).filled(np.inf)

    def metrics(self, rows: Bools) -> Metrics:
        errors = {name: each[~np.isnan(each)] for name, each in zip(self.targets, self.errors[rows].T, strict=True)}
        return {(name, "rmse"): float(np.sqrt(np.mean(known**2))) for name, known in errors.items() if len(known)}

    def output_losses(self) -> dict[str, Floats]:
        return {target: self.losses[:, [index]] for index, target in enumerate(self.targets)}

    def champion_test(self, batch: Bools, earlier: Bools, groups: Ints) -> str | None:
        miss = self._rank_test(batch, earlier, groups, self.unfamiliar, _CHAMPION_FACTOR)
        return miss and f"The champion {miss}"

    def challenger_test(self, batch: Bools, earlier: Bools, groups: Ints, unfamiliar: Bools) -> str | None:
        miss = self._rank_test(batch, earlier, groups, unfamiliar, _CHALLENGER_FACTOR)
        return miss and f"Even a model that learns them {miss}"

    def fitness_test(self, rows: Bools) -> str | None:
        """A chi-squared test that the errors are over 1.5 times what the intervals state, within the training data."""
        for output, name in enumerate(self.targets):
            among = rows & ~self.unfamiliar & ~np.isnan(self.errors[:, output])
            if (count := int(among.sum())) < _FEWEST_RESULTS:
                continue
            errors, sds = self.errors[among, output], self.margins[among, output] / stats.norm.ppf((1 + COVERAGE) / 2)
            if self.is_binary[output]:  # an outcome's own standard deviation, which is never taken for under 0.3
                sds = np.sqrt(np.maximum(np.abs(errors) * (1 - np.abs(errors)), 0.09))
            squares = np.minimum(np.abs(errors) / sds, _MOST_SDS) ** 2
            if stats.chi2.sf(squares.sum() / _UNFIT_FACTOR**2, count) < ALPHA / len(self.targets):
                found, stated = (np.sqrt(np.mean(each**2)) for each in (errors, sds))
                return (
                    f"It misses {name!r} by {found:.3g} (RMSE) in the newest {count} results, where it states "
                    f"{stated:.3g}. They average {abs(errors.mean()):.3g} {'below' if errors.mean() > 0 else 'above'} "
                    "its predictions."
                )
        return None

    def outliers(self, batch: Bools, earlier: Bools) -> tuple[dict[int, str], dict[str, Bools]]:
        misses = np.abs(self.errors) / self.margins
        usual = np.fmax(np.nanquantile(misses[earlier], 0.9, axis=0), 1)
        limit = np.fmax(_OUTLIER_FACTOR * usual, 1.5 * np.nanmax(misses[earlier], axis=0))
        outliers = {}
        for row, output in np.argwhere((batch & ~self.unfamiliar)[:, None] & (misses > limit)).tolist():
            measured, error = self.truth[row, output], self.errors[row, output]
            outliers[row] = f"{self.targets[output]!r} is {measured:.4g} where {measured + error:.4g} was expected"
        return outliers, dict(zip(self.targets, (misses <= 2 * usual).T, strict=True))

    def _rank_test(self, batch: Bools, earlier: Bools, groups: Ints, unfamiliar: Bools, factor: float) -> str | None:
        """A Bonferroni-corrected Mann-Whitney test that the batch's errors are over `factor` times the earlier."""
        for name, misses in zip(self.targets, (np.abs(self.errors) / self.margins).T, strict=True):
            # One row of each group: a mean would vary less in larger groups, and the ranks would show it.
            old, new = (
                misses[first_of_each_group(groups, rows & ~np.isnan(misses))] for rows in (earlier, batch & ~unfamiliar)
            )
            if not (len(old) and len(new)) or np.quantile(new, 0.75) < 0.5:  # well inside the intervals
                continue
            if stats.mannwhitneyu(new, factor * old, alternative="greater").pvalue < ALPHA / len(self.targets):
                rmse = [self.metrics(rows)[name, "rmse"] for rows in (batch, earlier)]
                if rmse[0] > rmse[1]:
                    return f"misses {name!r} there by {rmse[0]:.3g} (RMSE), and by {rmse[1]:.3g} before."
                # A small design's left-out runs have very wide intervals, so any new run looks worse beside them.
                if np.quantile(new, 0.75) > 1:
                    return f"misses {name!r} there by {rmse[0]:.3g} (RMSE), which is often outside its intervals."
        return None


def _is_binary(truth: Floats) -> Bools:
    return np.asarray((np.isin(truth, (0, 1)) | np.isnan(truth)).all(axis=0))
