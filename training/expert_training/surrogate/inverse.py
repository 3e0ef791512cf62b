"""Adds the inverse network to a finished surrogate, and measures its round trip."""

import numpy as np

from expert.advice.optimisation.goal import Goal
from expert.advice.optimisation.search import MAX_FREE_INPUTS, MultiStartSearch, blends
from expert.advice.space.region import Region
from expert.advice.space.settings import measured
from expert.advice.space.specification import Specification
from expert.findings import note
from expert.inference.bundle import Bundle
from expert.inference.surrogate.card import RoundTrip
from expert.inference.surrogate.model import INVERSE_FILE, Surrogate
from expert.types import Floats
from expert_models.graph import Graph
from expert_models.inverse import InverseNetwork
from expert_training.fitting.parity import check_parity, probe_points

_TRAINING_ROWS = 1500
_TRIAL_ROWS = 20


def with_inverse(bundle: Bundle, seed: int) -> Bundle:
    """`bundle` with `inverse.onnx`, from wanted outputs to settings, and its round-trip errors on the card."""
    model = Surrogate.from_bundle(bundle, "model", 0)
    card = model.card
    region = Region.read(model, {}, (), extrapolate=False)
    if np.count_nonzero(region.width) > MAX_FREE_INPUTS:
        return bundle
    rng = np.random.default_rng(seed)
    settings = _sample(model, region, _TRAINING_ROWS, rng)
    prediction = model.evaluate(settings)
    network = InverseNetwork.fit(card.inputs, settings, prediction.value, prediction.novelty, seed)

    builder = Graph("outputs", len(card.outputs))
    graph = builder.serialize(settings=network.graph(builder.x))
    probes = probe_points(prediction.value, seed)
    check_parity(graph, probes, {"settings": network.predict(probes)})

    trials = model.evaluate(_sample(model, region, 5 * _TRIAL_ROWS, rng))
    wanted = trials.value[trials.extrapolating.argsort(kind="stable")[:_TRIAL_ROWS]]
    proposed = network.predict(wanted)
    alone, refined = (
        np.sqrt(np.mean((model.evaluate(each).value - wanted) ** 2, axis=0)).tolist()
        for each in (proposed, refine(model, proposed, wanted))
    )
    trips = tuple(
        RoundTrip(output=output.name, alone=before, refined=after)
        for output, before, after in zip(card.outputs, alone, refined, strict=True)
    )
    errors = "; ".join(f"{trip.output!r} {trip.alone:.2g} alone and {trip.refined:.2g} refined" for trip in trips)
    message = f"The inverse network's round-trip RMSE, against this model and not the process: {errors}."
    card = card.model_copy(update={"round_trips": trips}).with_findings([*card.findings, note("round_trip", message)])
    return Bundle(card, {**bundle.graphs, INVERSE_FILE: graph})


def refine(model: Surrogate, settings: Floats, wanted: Floats) -> Floats:
    """Refine each of `settings` toward its own row of `wanted`, (n_rows, n_outputs), as `solve` does."""
    means = Specification.read(model, {output.name: output.mean for output in model.card.outputs})
    search = MultiStartSearch(model, Region.read(model, {}, (), extrapolate=False), Goal(means, (), confined=True))
    # The terms measure from the means, so a floor under each moves the target for that row alone.
    shifts = (wanted - means.means) / means.spans
    floors = np.hstack([np.zeros((len(wanted), 1)), -shifts, shifts, -shifts, shifts])
    return search.refine(settings, search.weights, floors)


def _sample(model: Surrogate, region: Region, count: int, rng: np.random.Generator) -> Floats:
    """Settings in random order: half between measured rows, which is where the data is, and half anywhere."""
    anywhere, runs = region.sample(count, rng), measured(model)[0]
    if not len(runs):
        return anywhere
    between = region.nearest(blends(runs, count, rng))
    settings = np.where(rng.uniform(size=(count, 1)) < 0.5, between, anywhere)
    # A formula may have no value in a corner of the ranges. A run takes the place of such a setting.
    return np.where(model.evaluate(settings).answered[:, None], settings, np.resize(runs, settings.shape))
