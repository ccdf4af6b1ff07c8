import gc

import numpy as np
import pytest
from hypothesis import settings

import loiternet
from studies import ROOT

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
gc.set_threshold(50_000)  # the default spends a tenth of the time searching this large process


def pytest_collection_modifyitems(items):
    """Begin with the longest tests, so that no worker waits for one at the end."""
    items.sort(key=lambda item: (item.path.name != "test_package.py", "slow" not in item.keywords))


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session")
def orchard():
    """A georeferenced plan for the example field."""
    return loiternet.plan(ROOT / "examples/orchard.csv", uavs=9, overrides=["joint.effort=0.5"])


@pytest.fixture(scope="session")
def flyable():
    """The example field as real aircraft would fly it."""
    settings = ["aircraft=small", "tolerance=flight"]
    return loiternet.plan(ROOT / "examples/orchard.csv", overrides=settings)


@pytest.fixture
def rng():
    return np.random.default_rng(0)
