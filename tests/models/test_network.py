import numpy as np
import pytest
import torch

from expert.inference.runtime import Session
from expert_models.graph import Graph
from expert_models.network import fit_network

X, PROBES = np.random.default_rng(0).uniform(-1.7, 1.7, size=(2, 300, 2))


def truth(x):
    return np.column_stack([np.sin(x[:, 0]), x[:, 0] * x[:, 1] / 2])


def fit(**options):
    wanted = torch.tensor(truth(X), dtype=torch.float32)
    return fit_network(X, lambda outputs, rows: (outputs - wanted[rows]).square().mean(), 2, members=2, **options)


def test_every_member_learns_the_function_and_the_graph_agrees():
    network = fit(steps=300, hidden=(16, 16))
    assert np.sqrt(np.mean((network(PROBES) - truth(PROBES)) ** 2, axis=(1, 2))).max() < 0.05
    graph = Graph("x", 2)
    session = Session(graph.serialize(y=network.graph(graph.x)))
    for x in (PROBES, 1e6 * PROBES):
        assert session.run(x)["y"] == pytest.approx(network(x), abs=1e-9)


def test_the_seed_alone_decides_and_global_state_is_left_alone():
    state, threads = torch.get_rng_state(), torch.get_num_threads()
    first, again, other = (fit(steps=5, seed=seed)(PROBES) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)
    assert torch.equal(torch.get_rng_state(), state)
    assert torch.get_num_threads() == threads
