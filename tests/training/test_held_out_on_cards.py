"""The held-out points and counts that a card keeps for pictures."""

from itertools import product

import numpy as np
import pytest

from expert.tables import Table
from expert_training import Recipe
from expert_training.pipelines import fit


def card_of(columns, **fields):
    return fit(Recipe(name="m", **fields).as_draft(), Table(columns)).bundle.card


def test_a_designs_points_are_its_leave_one_out_predictions():
    a, b = np.array([*product((-1.0, 0, 1), repeat=2), (0, 0), (0, 0)]).T
    y = 20 + 3 * a - 2 * b + a * b + np.random.default_rng(0).normal(0, 0.3, len(a))
    card = card_of({"a": a, "b": b, "y": y}, kind="surrogate", outputs=("y",), family="quadratic")
    terms = np.column_stack([a**0, a, b, a * b, a**2, b**2])
    hat = terms @ np.linalg.pinv(terms)
    measured, predicted = np.transpose(card.analyses[0].held_out)
    assert measured.tolist() == y.tolist()
    assert predicted == pytest.approx(y - (y - hat @ y) / (1 - np.diag(hat)))


def test_a_long_table_keeps_an_even_sample():
    x = np.linspace(0, 1, 1200)
    card = card_of({"x": x, "y": 1 + x}, kind="surrogate", outputs=("y",), family="linear")
    assert [measured for measured, _ in card.analyses[0].held_out] == (1 + x[::3]).tolist()


def test_a_mislabelled_row_is_counted_under_its_given_class():
    gloss = np.random.default_rng(0).normal([10] * 20 + [30] * 21, 1)
    labels = ["dull"] * 21 + ["shiny"] * 20
    card = card_of({"gloss": gloss, "state": labels}, kind="classifier", label="state", family="nearest-mean")
    assert (card.classes, card.confusion) == (("dull", "shiny"), ((20, 1), (0, 20)))


def test_sound_items_alone_have_a_count_of_false_rejects():
    columns = {"gloss": np.random.default_rng(0).normal(10, 1, 40), "state": ["good"] * 40}
    card = card_of(columns, kind="classifier", label="state", sound="good")
    [(passed, rejected)] = card.confusion
    assert passed + rejected == 40 and rejected / 40 == card.quality[0].value
