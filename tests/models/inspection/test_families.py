"""Each family against an answer that was found another way."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.spatial.distance import mahalanobis
from sklearn.datasets import load_wine
from sklearn.neighbors import NearestCentroid
from sklearn.preprocessing import scale
from sklearn.svm import SVC

from expert.inference.runtime import Session
from expert_models.graph import Graph
from expert_models.inspection.applicability_domain import ClassApplicabilityDomain
from expert_models.inspection.learned_intervals import LearnedIntervals
from expert_models.inspection.learners import SupportVectors
from expert_models.inspection.preprocessing import Preprocessor
from expert_models.inspection.published import IntervalRules, NearestMean
from expert_models.inspection.sizing import _negative_log_likelihood

WINE, CULTIVAR = load_wine(return_X_y=True)


def run(part, x):
    graph = Graph("x", x.shape[1])
    return Session(graph.serialize(out=part.graph(graph.x))).run(x)["out"]


def test_nearest_mean_is_nearest_centroid_on_standardised_columns():
    expected = NearestCentroid().fit(scale(WINE), CULTIVAR).predict(scale(WINE))
    assert (NearestMean().fit(WINE, CULTIVAR).predict(WINE) == expected).all()


def test_a_parameter_votes_for_the_nearest_interval_that_holds_it():
    # Means 0 and 3 with standard deviations 1 and 2: intervals -1.73..1.73 and -0.46..6.46.
    rules = IntervalRules().fit([[-1], [0], [1], [1], [3], [5]], list("aaabbb"))
    votes = rules.class_scores([[-1.8], [-1.7], [1.4], [1.5], [1.6], [6.4], [6.5]])
    assert votes.tolist() == [[0, 0], [1, 0], [1, 0], [0, 0], [0, 1], [0, 1], [0, 0]]


def test_the_threshold_on_the_share_outside_is_found_in_training():
    sound = np.random.default_rng(0).uniform(-1, 1, (60, 10))
    sound[:10, 0], sound[:10, 1] = 5, 5
    defective = sound[10:].clip(-0.5, 0.5) + 9 * (np.arange(10) < 5)
    rules = IntervalRules(sound="ok").fit(np.vstack([sound, defective]), ["ok"] * 60 + ["bad"] * 50)
    assert 0.2 < rules.threshold_ < 0.5
    assert (rules.defect_score(sound) < 0).all() and (rules.defect_score(defective) > 0).all()


def test_support_vector_margins_are_scikit_learns():
    x = scale(WINE)
    margins = SVC(C=5, tol=1e-6, decision_function_shape="ovo").fit(x, CULTIVAR).decision_function(x)
    np.testing.assert_allclose(SupportVectors(C=5).fit(x, CULTIVAR).log_odds_(x), 3 * margins, atol=1e-4)


def test_reading_the_scorecards_by_hand_gives_the_scores():
    model = LearnedIntervals(rounds=40, most_cuts=8).fit(WINE, CULTIVAR)
    entries = [points[(WINE[:, column, None] > cuts).sum(axis=1)] for column, cuts, points in model.scorecards_]
    np.testing.assert_array_equal((model.start_ + sum(entries)) / 10, model.class_scores(WINE))
    assert sum(len(card.cuts) for card in model.scorecards_) == 8


def test_a_weighted_sum_finds_two_columns_that_tell_only_by_their_difference():
    x = np.random.default_rng(0).normal(size=(200, 6))
    y = x[:, 0] > 0
    x[:, 0], x[:, 1] = 0.3 * x[:, 0] + x[:, 1], 2 * x[:, 1]
    (found,) = LearnedIntervals(sum_terms=2).fit(x, y).sums_
    np.testing.assert_allclose(found.weights, [-1, 0.5, 0, 0, 0, 0], atol=0.03)


def test_one_piece_of_envelope_is_the_mahalanobis_distance():
    x = scale(WINE)[:, :6]
    inverse = np.linalg.inv(np.cov(x.T, bias=True) + 0.1 * np.eye(6))
    distances = ClassApplicabilityDomain(x, np.zeros(len(x)), floor=0.1, piece_rows=999).distance(2 * x)
    np.testing.assert_allclose(distances, [mahalanobis(2 * row, np.zeros(6), inverse) for row in x])


def test_the_envelope_of_a_ring_leaves_out_its_middle():
    angles = np.linspace(0, 2 * np.pi, 200)
    ring = 10 * np.column_stack([np.cos(angles), np.sin(angles)])
    domain = ClassApplicabilityDomain(ring, np.zeros(200), floor=0.1, piece_rows=20)
    assert domain.distance(np.zeros((1, 2)))[0] > 5 * domain.distance(ring).max()


@pytest.mark.parametrize("n_columns", [1, 5, 13])
def test_the_envelopes_graph_gives_its_distance(n_columns):
    x = scale(WINE)[:, :n_columns]
    domain = ClassApplicabilityDomain(x, CULTIVAR, floor=0.1, piece_rows=20)
    np.testing.assert_allclose(run(domain, x + 0.3), domain.distance(x + 0.3), rtol=1e-7)


def test_a_view_spells_out_text_factors():
    x = np.array([[7.0, 2], [-900, 0], [8, 1]])
    preprocessor = Preprocessor.of([0, 1], [0, 3])
    assert preprocessor(x).tolist() == [[7, 0, 0, 1], [-900, 1, 0, 0], [8, 0, 1, 0]]
    scaled = preprocessor.standardised(x, compress=True)
    np.testing.assert_allclose(run(scaled, x), scaled(x))


def test_the_sizings_gradient_is_that_of_its_objective():
    random = np.random.default_rng(0)
    points, target, logs = random.normal(size=(20, 3)), random.normal(size=20), random.normal(-0.5, 0.3, 5)
    numeric = approx_fprime(logs, lambda at: _negative_log_likelihood(at, points, target)[0])
    np.testing.assert_allclose(_negative_log_likelihood(logs, points, target)[1], numeric, atol=1e-4)
