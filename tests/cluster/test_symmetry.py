"""Nodes carry their orbits to the workers and back."""

import pytest

import qbb
from tests.search.cases import assert_encloses
from tests.search.test_orbital import machines

distributed = pytest.importorskip("distributed")


def test_a_cluster_solves_a_symmetric_model(shared):
    problem, optimum = machines(0, jobs=9)
    with distributed.Client(shared.address, set_as_default=False) as client:
        result = qbb.solve(problem, client=client, relaxation="surfaces")
    assert (result.status, result.objective) == ("optimal", optimum)
    assert result.nodes > 10
    assert_encloses(result, problem, optimum)
