import numpy as np
import pytest

from expert.advice.optimisation.solver import solve
from expert.inference.bundle import MODEL_FILE, Bundle
from expert.inference.runtime import Session
from expert.inference.surrogate.card import SurrogateCard
from expert.inference.surrogate.model import INVERSE_FILE, Surrogate
from expert.inference.variables import Variable
from expert_models.graph import Graph
from expert_training.surrogate.inverse import with_inverse


def bowl(settings):
    """Every quality comes from a ring of settings, whose average is the bottom of the bowl."""
    return (settings[:, :2] ** 2).sum(axis=1) + settings[:, 2]


@pytest.fixture(scope="module")
def forward():
    graph = Graph("settings", 4)
    value = graph.x.take([0, 1]).reduce("SumSquare", 1, keepdims=True) + graph.x.take([2])
    novelty = graph.x.take([0, 1]).reduce("SumSquare", 1)
    card = SurrogateCard(
        simulated=True,
        inputs=[
            *(Variable.describing(name, np.array([-1.0, 1.0])) for name in "xy"),
            Variable.describing("tool", np.array([0.0, 1.0]), levels=["new", "worn"]),
            Variable.describing("constant", np.array([7.0])),
        ],
        outputs=[Variable.describing("depth", np.array([0.0, 2.0]))],
        baseline="quadratic",
    )
    return Bundle(
        card, {MODEL_FILE: graph.serialize(value=value, low=value, high=value, baseline=value, novelty=novelty)}
    )


@pytest.fixture(scope="module")
def bundle(forward):
    return with_inverse(forward, seed=0)


def test_it_does_not_average_the_settings_that_give_one_quality(bundle):
    wanted = np.array([0.3, 0.5, 0.7, 1.3, 1.5, 1.7])
    settings = Session(bundle.graphs[INVERSE_FILE]).run(wanted[:, None])["settings"]
    assert bowl(settings) == pytest.approx(wanted, abs=0.08)
    assert settings[:, 2:].tolist() == [[0, 7]] * 3 + [[1, 7]] * 3


def test_the_card_has_the_round_trip_alone_and_refined(bundle):
    (trip,) = bundle.card.round_trips
    assert trip.refined < trip.alone < 0.15


def test_the_search_starts_from_it(bundle):
    model = Surrogate.from_bundle(bundle, "bowl", 1)
    model.card = model.card.model_copy(update={"measured": ((0.0, 0.0, 0.0, 7.0, 0.0),)})
    tried, evaluate = [], model.evaluate
    model.evaluate = lambda settings: evaluate(tried.append(settings) or settings)
    solve(model, {"depth": "1.5.."})
    assert model.inverse.run(np.array([[1.5]]))["settings"][0].tolist() in tried[0].tolist()


def test_the_same_seed_gives_the_same_bytes(forward, bundle):
    assert with_inverse(forward, seed=0).to_files() == bundle.to_files()
