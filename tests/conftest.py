import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers
from matplotlib.layout_engine import ConstrainedLayoutEngine

import pyrecon as pr
from pyrecon import _core

# CI sets HYPOTHESIS_PROFILE=thorough. `deep` searches much longer, with fresh seeds.
common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", derandomize=True, max_examples=8, **common)
settings.register_profile("thorough", derandomize=True, max_examples=50, **common)
settings.register_profile("brief", derandomize=True, max_examples=2, **common)
settings.register_profile("deep", max_examples=2000, **common)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))
# Else it draws on the constants of whichever modules earlier tests have imported, and the examples
# depend on how the tests are shared out.
providers.is_local_module_file = lambda path: False


def pytest_collection_modifyitems(items):
    """PYRECON_TEST_HALF=0 or 1 keeps every other test."""
    if half := os.environ.get("PYRECON_TEST_HALF"):
        items[:] = items[int(half) :: 2]


def pytest_collection_finish():
    gc.freeze()  # else each full collection walks every module and test


@pytest.fixture(params=_core.levels())
def simd(request):
    """Runs a test on every SIMD level that this processor has."""
    _core.select_level(request.param)
    return request.param


@pytest.fixture(autouse=True)
def default_level_and_threads():
    level = _core.level()
    yield
    _core.select_level(level)
    pr.set_threads(None)


@pytest.fixture(autouse=True)
def figures_laid_out_in_examples_alone(request, monkeypatch):
    """Fitting the panels together takes most of a figure's time, and is Matplotlib's own work."""
    if request.path.name != "test_examples.py":
        monkeypatch.setattr(ConstrainedLayoutEngine, "execute", lambda self, figure: None)


@pytest.fixture(scope="session")
def public_data():
    folder = os.environ.get("PYRECON_DATA")
    if not folder:
        if os.environ.get("PYRECON_REQUIRE_DATA"):
            pytest.fail("PYRECON_DATA must be set")
        pytest.skip("PYRECON_DATA does not name the folder of public scans")
    return Path(folder).resolve()


@pytest.fixture
def cluster():
    """Two worker processes on the loopback interface."""
    from distributed import Client, LocalCluster

    where = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **where) as workers,
        Client(workers, set_as_default=False) as client,
    ):
        yield client
