import pytest

from expert_datasets.tiles import simulate_tiles
from tests.training.inspection.tools import opened, trained


@pytest.fixture(scope="package")
def taught():
    return simulate_tiles(300, 1)


@pytest.fixture(scope="package")
def unseen():
    return simulate_tiles(800, 2)


@pytest.fixture(scope="package")
def training(taught):
    return trained(taught, family="svm", escape_rate=0.05)


@pytest.fixture(scope="package")
def model(training):
    return opened(training)
