import json
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import qbb
from scripts import benchmark, comparison, contenders, suites
from scripts.comparison import Row
from scripts.contenders import Run


@pytest.fixture
def folder(tmp_path):
    qbb.write(qbb.Problem([[1, 5], [-2, 1]], [1, 0], qbb.Integer(-3, 3), constant=2), tmp_path / "a.json")
    qbb.write(qbb.Problem([[0, -1], [-1, 0]], [3, 2.5], "binary", sense="max"), tmp_path / "b.json")
    (tmp_path / "optima.csv").write_text("file,sense,optimum,source\na.json,min,-10,x\nb.json,max,3.5,x\n")
    return tmp_path


def program(code):
    return f"other={shlex.quote(sys.executable)} -c {shlex.quote(code)}"


def test_contenders_side_by_side_saved_and_plotted(folder, capsys):
    for library in ("pyscipopt", "gurobipy", "matplotlib"):
        pytest.importorskip(library)
    saved, plot = folder / "saved", folder / "plot.png"
    words = [
        "--qbb",
        "default",
        "--qbb",
        "pool_reuse=False,branching=dual",
        "--scip",
        "--gurobi",
        "--repeats",
        "2",
    ]
    assert benchmark.main([str(folder), "*", *words, "--save", str(saved)]) == 0
    table = capsys.readouterr().out
    runs = [[run.objective for run in row.runs.values()] for row in comparison.load(saved)]
    assert runs == [pytest.approx([-10] * 4), pytest.approx([3.5] * 4)]
    assert "recorded value: 2 of 2" in table
    assert benchmark.main(["--load", str(saved), "--plot", str(plot)]) == 0
    assert capsys.readouterr().out == table
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_a_wrong_command_fails_the_benchmark(folder, capsys):
    report = json.dumps({"status": "optimal", "objective": -9, "nodes": 1, "seconds": 1, "more": 0})
    assert (
        benchmark.main([str(folder), "a.json", "--command", program(f"print('hello'); print({report!r})")])
        == 1
    )
    assert "a: other claims that nothing beats -9, but -10 is attained" in capsys.readouterr().out


def test_a_command_that_crashes_fails_the_benchmark(folder, capsys):
    assert (
        benchmark.main([str(folder), "a.json", "--command", program("import sys; sys.exit(sys.argv[1])")])
        == 1
    )
    assert f"exit code 1: {folder / 'a.json'}" in capsys.readouterr().err


def test_a_command_that_hangs_is_capped(monkeypatch):
    monkeypatch.setattr(contenders, "STARTUP", 0)
    assert contenders.command(program("import time; time.sleep(99)")).solve(Path("x"), None, 0.1) == Run(
        "time_limit", 0.1
    )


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
    assert len(list(row.contradictions())) == count


def test_statistics_count_capped_runs_at_the_cap():
    pairs = [(Run("optimal", 3), Run("optimal", 1)), (Run("optimal", 1), Run("optimal", 500))]
    rows = [Row(f"x{k}", "min", None, 48, {"a": a, "b": b}) for k, (a, b) in enumerate(pairs)]
    solved, total, _, shifted, ratio, _ = comparison.totals(rows)
    assert solved.split()[-2:] == ["2", "1"]
    assert total.split()[-2:] == ["4.000", "49.000"]
    assert shifted.split()[-2:] == [f"{8**0.5 - 1:.3f}", f"{98**0.5 - 1:.3f}"]
    assert ratio == "a / b: geometric mean 0.25 (4 times as fast), least 0.0208, most 3 (x0)"


def test_the_suites_find_their_files(data, tmp_path):
    sizes = {name: len(suites.files(name, data, tmp_path)) for name, s in suites.SUITES.items() if s.patterns}
    assert sizes.items() >= {"small": 84, "dense": 31, "boxqp": 99, "kcluster-80": 45, "hard": 5}.items()


def test_it_runs_as_a_file_and_names_an_unknown_suite(tmp_path):
    command = [sys.executable, benchmark.__file__, ".", "nonsense"]
    process = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert process.returncode == 2
    assert "no suite is named nonsense" in process.stderr
