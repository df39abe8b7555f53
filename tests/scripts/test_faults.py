import pytest

from scripts import faults
from scripts.comparison import Row
from scripts.solvers import Run


@pytest.mark.parametrize(
    ("sense", "recorded", "run", "count"),
    [
        ("min", 100, Run("optimal", 1, 100.0001, 100), 0),
        ("min", 100, Run("optimal", 1, 100.01), 1),
        ("min", 100, Run("optimal", 1, 99), 1),
        ("min", 100, Run("time_limit", 1, 110, 90), 0),
        ("min", 100, Run("time_limit", 1, 110, 101), 1),
        ("max", 100, Run("time_limit", 1, 90, 110), 0),
        ("max", 100, Run("time_limit", 1, 90, 99), 1),
        ("max", 100, Run("infeasible", 1), 1),
        ("max", 100, Run("unbounded", 1), 1),
        ("max", None, Run("optimal", 1, 101), 0),
        ("max", None, Run("optimal", 1, 99), 1),
    ],
)
def test_contradictions(sense, recorded, run, count):
    row = Row("x", sense, recorded, 60, {"tested": run, "other": Run("time_limit", 60, 100)})
    assert len(list(faults.contradictions(row))) == count


@pytest.mark.parametrize(
    ("runs", "kinds"),
    [
        ([Run("optimal", 1, 100, 100)], []),
        ([Run("optimal", 1, 99, 99)], ["NEW"]),
        ([Run("optimal", 1, 101, 101)], ["CONTRADICTION"]),
        ([Run("time_limit", 9, 110, 101)], ["CONTRADICTION"]),
        ([Run("optimal", 1, 100, 100), Run("time_limit", 9, 99, 90)], ["NEW", "CONTRADICTION"]),
    ],
)
def test_a_best_known_value_may_be_beaten_but_not_passed(runs, kinds):
    row = Row("x", "min", 100, 9, dict(zip("ab", runs, strict=False)), proven=False)
    assert [line.split()[0] for line in (*faults.improvements(row), *faults.faults(row))] == kinds


@pytest.mark.parametrize(
    ("accuracy", "value", "count"), [(0, 1000.009, 1), (1e-5, 1000.009, 0), (1e-5, 1000.02, 1)]
)
def test_the_accuracy_of_a_record_widens_the_tolerance(accuracy, value, count):
    row = Row("x", "min", 1000, 9, {"a": Run("optimal", 1, value, value)}, accuracy=accuracy)
    assert len(list(faults.faults(row))) == count


@pytest.mark.parametrize(
    ("run", "lines"),
    [
        (Run("time_limit", 10.9, elapsed=10.95), []),
        (Run("time_limit", 11.5), ["LATE x: a returned 1.5 s after its limit"]),
        (Run("optimal", 9, elapsed=12), ["LATE x: a returned 2.0 s after its limit"]),
        (Run("hang", 10, message="killed"), ["FAILURE x: a: hang: killed"]),
    ],
)
def test_late_stops_and_failures(run, lines):
    assert list(faults.faults(Row("x", "min", None, 10, {"a": run}))) == lines
