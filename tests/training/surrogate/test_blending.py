import numpy as np
import pytest

from expert_training.surrogate.selection.blending import blend_weights, choose_weights
from expert_training.surrogate.selection.candidates import Candidate

A, B = np.linalg.qr(np.random.default_rng(0).normal(size=(50, 2)))[0].T


def weights(*errors, eligible=(True, True), smooth=(True, True)):
    return blend_weights(np.column_stack(errors), np.array(eligible), np.array(smooth)).tolist()


def test_equals_that_err_differently_share_the_weight():
    assert weights(A, B) == pytest.approx([0.5, 0.5])


def test_a_member_that_is_far_worse_is_dropped():
    assert weights(A, 2 * B) == weights(0 * A, B) == [1, 0]


def test_a_tie_goes_to_the_smooth_model_and_a_clear_win_does_not():
    assert weights(1.02 * A, A, smooth=(True, False)) == [1, 0]
    assert weights(2 * A, A, smooth=(True, False)) == [0, 1]


def test_the_default_is_left_only_on_clear_evidence():
    candidates = [Candidate("simple", None, head_start_sds=2.5), Candidate("other", None)]
    assert choose_weights(np.column_stack([A, 0.8 * A]), candidates).tolist() == [1, 0]
    assert choose_weights(np.column_stack([A, 0.5 * A]), candidates).tolist() == [0, 1]


def test_a_forced_family_is_kept_however_poor():
    assert weights(0 * A, B, eligible=(False, True), smooth=(True, False)) == [0, 1]
