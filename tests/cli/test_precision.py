"""The feasibility tolerance and float64's limits, on the command line."""

import json
from pathlib import Path

import pytest

import qbb
from tests.search import cases
from tests.solving.cases import between_floats


def write_thirds(digits):
    third = "0." + "3" * digits
    Path("thirds.lp").write_text(f"min\n x\nst\n shares: {third} x = 1\ngeneral\n x\nend\n")


@pytest.mark.parametrize(
    ("words", "enough", "too_few"),
    [(["--feasibility-tolerance", 0], 16, 12), ([], 12, 7), (["--feasibility-tolerance", 1e-6], 7, 4)],
)
def test_the_tolerance_says_how_many_digits_a_third_needs(run, words, enough, too_few):
    for digits, status, x in ((enough, "optimal", [3]), (too_few, "infeasible", None)):
        write_thirds(digits)
        code, out, _ = run("thirds.lp", "--json", *words)
        assert (code, json.loads(out)["status"], json.loads(out)["x"]) == (0, status, x)


@pytest.mark.parametrize("value", ["-1", "0.5", "nan", "inf"])
def test_a_bad_tolerance_is_bad_usage(run, value):
    code, out, err = run("tiny.json", "--feasibility-tolerance", value)
    assert (code, out) == (2, "") and "feasibility" in err


@pytest.mark.parametrize(("digits", "cause"), [(7, "a near miss"), (4, "cannot be met")])
def test_an_infeasible_model_shows_its_cause(run, digits, cause):
    write_thirds(digits)
    for text in (run("thirds.lp").out, json.loads(run("thirds.lp", "--json").out)["message"]):
        assert cause in text and "row 'shares'" in text


def test_a_precision_limit_is_a_result(run):
    qbb.write(between_floats()[0], "convex.json")
    code, out, _ = run("convex.json", "--json", "--gap", 0, "--abs-gap", 0, "--threads", 1)
    result = json.loads(out)
    assert (code, result["status"]) == (0, "precision_limit")
    assert result["bound"] < result["objective"] and "rounding" in result["message"]


def test_a_point_that_fails_the_final_check_is_an_internal_failure(run, monkeypatch):
    qbb.write(cases.with_rows(), "rows.json")
    cases.open_the_gates(monkeypatch)
    code, out, err = run("rows.json", "--json", "--output", "result.json", "--node-limit", 0)
    assert (code, out) == (1, "") and "internal error" in err
    assert not Path("result.json").exists()
