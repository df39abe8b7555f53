import pytest

import qbb
from tests.search import cases


@pytest.fixture(scope="session")
def optima():
    """The optimum of each family, from an uninterrupted search with all its tools."""
    results = {family: qbb.solve(family(), threads=1) for family in cases.FAMILIES}
    assert {result.status for result in results.values()} == {"optimal"}
    return {family: result.objective for family, result in results.items()}


@pytest.fixture
def handicapped(monkeypatch, optima):
    """Searches are long, and are observed often."""
    cases.handicap(monkeypatch.setattr)
    monkeypatch.setattr("qbb.search.search._TICK", 0.002)
