import os
import signal
from pathlib import Path

import pytest

INNER_LAYERS = ("bounding", "cuts", "heuristics", "presolve", "search", "standard")


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_is_heard():
    """A shell's background job starts with SIGINT ignored, and a test that sends it would wait for ever."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture
def never_full(monkeypatch):
    """Matrices keep only their nonzeros, as otherwise only large ones do."""
    monkeypatch.setattr("qbb.standard.sparse._SIMD_GAIN", 0)
    monkeypatch.setattr("qbb.standard.sparse._ROW_OVERHEAD", 0)


@pytest.fixture
def whole_graph(monkeypatch):
    """Presolve leaves a thin graph to the search."""
    monkeypatch.setattr("qbb.presolve.presolve.may_shrink", lambda _: False)


@pytest.fixture
def no_glance(monkeypatch):
    """Tiny problems are presolved and searched like any other."""
    monkeypatch.setattr("qbb.solving.driver.suits_glance", lambda *_: False)


@pytest.fixture(autouse=True)
def inner_layers_get_their_work(request):
    """A glance would solve most of their small problems without the part that is under test."""
    if request.path.relative_to(Path(__file__).parent).parts[0] in INNER_LAYERS:
        request.getfixturevalue("no_glance")


@pytest.fixture(scope="session")
def data():
    """The folder of public benchmark instances, which is no part of the repository."""
    folder = Path(os.environ.get("QBB_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no benchmark data: set QBB_DATA to its folder")
    return folder
