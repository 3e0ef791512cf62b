"""Least squares, its terms and its tests, against statsmodels and scikit-learn."""

import numpy as np
import pytest
import statsmodels.api as sm
from sklearn.preprocessing import PolynomialFeatures

from expert.stats.least_squares import alias_matrix, f_test, fit_least_squares, leverages, partial_f_p_value
from expert.stats.replicates import Runs
from expert.stats.terms import design_matrix, polynomial_terms, quadratic_terms, sum_contrasts, term_name

rng = np.random.default_rng(0)
SETTING = np.arange(30) % 20
X = rng.uniform(-1, 1, (20, 3))[SETTING]
Y = 5 + X[:, 0] - 2 * X[:, 1] * X[:, 2] + rng.normal(0, 0.3, 30)
DESIGN = design_matrix(X, quadratic_terms(3))


@pytest.mark.parametrize("degree", range(4))
def test_the_design_matrix_is_scikit_learns(degree):
    assert design_matrix(X, polynomial_terms(3, degree)) == pytest.approx(PolynomialFeatures(degree).fit_transform(X))


def test_a_quadratic_lists_products_before_squares_and_has_at_most_1000_terms():
    assert [term_name(term, "ab") for term in quadratic_terms(2)] == ["intercept", "a", "b", "a * b", "a^2", "b^2"]
    assert [len(quadratic_terms(count)) for count in (43, 44)] == [990, 45]


def test_contrasts_sum_to_zero_over_the_levels():
    assert sum_contrasts(np.arange(3), 3).tolist() == [[-1, -1], [1, 0], [0, 1]]


@pytest.mark.parametrize("constant", [(), (0,)])
@pytest.mark.parametrize("weights", [None, rng.uniform(0.2, 3, 30)], ids=["ordinary", "weighted"])
def test_the_results_are_statsmodels(weights, constant):
    ours = fit_least_squares(DESIGN, Y, weights, constant)
    theirs = sm.WLS(Y, DESIGN, 1.0 if weights is None else weights).fit()
    for name in ("params", "ssr", "df_resid", "centered_tss", "normalized_cov_params", "pvalues"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name)), name
    assert ours.resid == pytest.approx(theirs.wresid)
    assert ours.scale == pytest.approx((theirs.scale, theirs.df_resid))
    assert ours.bse() == pytest.approx(theirs.bse)
    assert ours.bse(DESIGN[:2]) == pytest.approx(theirs.t_test(DESIGN[:2]).sd)


def test_the_influence_of_rows_is_statsmodels():
    y = Y + 3 * (np.arange(30) == 4)
    ours, theirs = fit_least_squares(DESIGN, y), sm.OLS(y, DESIGN).fit()
    influence = theirs.get_influence()
    assert leverages(DESIGN) == pytest.approx(influence.hat_matrix_diag)
    assert ours.press == pytest.approx(influence.ess_press)
    assert ours.outlier_test() == pytest.approx((4, influence.resid_press[4], theirs.outlier_test()[4, 2]))


def test_dropping_terms_is_statsmodels_f_test():
    f, p_value, df = sm.OLS(Y, DESIGN).fit().compare_f_test(sm.OLS(Y, DESIGN[:, :7]).fit())
    ours = fit_least_squares(DESIGN, Y)
    dropped = ours.adjusted_squares([7, 8, 9])
    assert (dropped.value / dropped.df / ours.scale[0], dropped.df) == pytest.approx((f, df))
    assert partial_f_p_value(DESIGN[:, :7], DESIGN[:, 7:], Y) == pytest.approx(p_value)


def test_lack_of_fit_compares_the_fit_with_a_mean_for_each_setting():
    theirs = sm.OLS(Y, np.eye(20)[SETTING]).fit().compare_f_test(sm.OLS(Y, DESIGN).fit())
    assert f_test(*Runs.of(X, Y).lack_of_fit(fit_least_squares(DESIGN, Y).resid, 10)) == pytest.approx(theirs[:2])


def test_equal_repeats_have_no_pure_error():
    assert Runs.of(np.zeros((3, 1)), np.full(3, 0.1)).pure_error == 0


def test_an_exact_fit_has_no_error_and_no_tests():
    fit = fit_least_squares(DESIGN, 7 + X[:, 0], constant=[0])
    assert (fit.ssr, fit.outlier_test()) == (0, None)
    assert np.isnan(fit.pvalues).all()


def test_a_dependent_column_costs_no_degree_of_freedom_and_is_an_alias():
    extra = DESIGN[:, [1]] - 2 * DESIGN[:, [3]]
    assert fit_least_squares(np.hstack([DESIGN, extra]), Y).df_resid == 20
    assert alias_matrix(DESIGN[:, :4], extra).ravel() == pytest.approx([0, 1, 0, -2])
