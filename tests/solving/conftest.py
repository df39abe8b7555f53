import pytest

from qbb.heuristics.schedule import Heuristics
from qbb.search.finisher import Finisher
from qbb.search.runs.excursions import Excursions


@pytest.fixture
def blind(monkeypatch, no_glance):
    """No heuristics. They find nearly every optimum at the root, which would hide a wrong prune."""
    monkeypatch.setattr(Heuristics, "explore", lambda *_: None)
    monkeypatch.setattr(Heuristics, "round", lambda *_: None)
    monkeypatch.setattr(Excursions, "dive", lambda *_: 0)
    monkeypatch.setattr(Excursions, "search", lambda *_: 0)


@pytest.fixture
def surfaces(monkeypatch, no_glance):
    """No program, which would take most small problems with rows away from the surfaces."""
    monkeypatch.setattr("qbb.search.toolkit.may_lift", lambda _: False)


@pytest.fixture(params=["enumerating", "branching"])
def finishing(request, monkeypatch):
    """By default, and by the surfaces alone: enumeration would end every small problem at its root."""
    if request.param == "branching":
        request.getfixturevalue("surfaces")
        monkeypatch.setattr(Finisher, "finish", lambda *_: None)
        monkeypatch.setattr("qbb.search.toolkit.may_be_thin", lambda _: False)


@pytest.fixture(params=["heuristics", "blind"])
def sight(request):
    """With and without heuristics."""
    if request.param == "blind":
        request.getfixturevalue("blind")


@pytest.fixture(params=[0, 6], ids=["sparse", "sparse above dense"])
def sparse_relaxation(request, monkeypatch, surfaces):
    """No node has room for dense matrices, or only the smallest have."""
    monkeypatch.setattr("qbb.search.toolkit.dense_limit", lambda *_: request.param)
