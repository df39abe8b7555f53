"""The point of a result is checked against the whole problem, whatever its parts have admitted."""

import pytest

import qbb
from qbb.model.errors import NumericalError
from tests.search import cases


def test_a_point_that_only_a_broken_gate_admits_is_an_error_and_no_result(monkeypatch):
    cases.open_the_gates(monkeypatch)
    with pytest.raises(NumericalError, match=r"internal error: .* not feasible: row 0 of the constraints"):
        qbb.solve(cases.with_rows(), node_limit=0)
