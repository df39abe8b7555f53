import csv
import json
import re
import shlex
import subprocess
import sys
import venv
from pathlib import Path

import pytest

import qbb
from scripts import benchmark, comparison, contenders, suites
from scripts.comparison import Row
from scripts.contenders import Terms
from scripts.solvers import Run


@pytest.fixture
def folder(tmp_path):
    qbb.write(qbb.Problem([[1, 5], [-2, 1]], [1, 0], qbb.Integer(-3, 3), constant=2), tmp_path / "a.json")
    qbb.write(qbb.Problem([[0, -1], [-1, 0]], [3, 2.5], "binary", sense="max"), tmp_path / "b.json")
    (tmp_path / "optima.csv").write_text("file,sense,optimum,source\na.json,min,-10,x\nb.json,max,3.5,x\n")
    return tmp_path


def program(code):
    return f"other={shlex.quote(sys.executable)} -c {shlex.quote(code)}"


def alone(contender, path, terms):
    return contenders.race([contender], path, terms)[contender.name]


def test_contenders_take_turns_and_the_median_counts(tmp_path):
    log = tmp_path / "log"
    code = (
        "import json, pathlib, sys; log = pathlib.Path(sys.argv[2]); past = log.read_text();"
        "log.write_text(past + sys.argv[1]); print(json.dumps({'status': 'optimal', 'seconds': len(past)}))"
    )
    log.touch()
    field = [contenders.command(f"{name}={shlex.join([sys.executable, '-c', code, name])}") for name in "ab"]
    answers = contenders.race(field, log, Terms(9, 1000, repeats=3))
    assert log.read_text() == "ababab"
    assert [answer.run.seconds for answer in answers.values()] == [2, 3]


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


@pytest.mark.parametrize(("domain", "sense"), [(qbb.Binary(), "max"), (qbb.Spin(), "min")])
def test_the_annealer_sees_the_same_objective(domain, sense, tmp_path):
    pytest.importorskip("dwave.samplers")
    problem = qbb.Problem([[1, -4, 0], [2, -3, 5], [1, 0, 2]], [1, 2, -3], domain, constant=7, sense=sense)
    qbb.write(problem, tmp_path / "a.json")
    words = ["a.json", "--annealer", "4", "--time-limit", "0.2", "--save", str(tmp_path / "saved")]
    assert benchmark.main([str(tmp_path), *words]) == 0
    (row,) = comparison.load(tmp_path / "saved")
    assert row.runs["annealer 4"].objective == row.runs["qbb"].objective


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


def test_a_command_that_hangs_is_killed(monkeypatch, folder):
    monkeypatch.setattr(contenders, "STARTUP", 0)
    sleeper = contenders.command(program("import time; time.sleep(99)"))
    run = alone(sleeper, folder / "a.json", Terms(0.1, 1000, repeats=3, grace=0.1)).run
    assert run[:2] == ("hang", 0.1)


@pytest.mark.parametrize("output", ["", "[]", '{"status": "optimal"}'])
def test_a_command_without_a_report_fails(folder, output):
    run = alone(contenders.command(program(f"print({output!r})")), folder / "a.json", Terms(1, 1000)).run
    assert run.status == "error"
    assert "expected a JSON object" in run.message


FAKE_QBB = """
import os, pathlib, signal, time, types

class InputError(Exception): ...
Problem = object
Settings = dict

def read(path):
    name = pathlib.Path(path).stem
    if name == "unreadable":
        raise InputError("not for me")
    time.sleep(0.6 * (name == "slow-start"))
    return types.SimpleNamespace(sense="min", name=name)

calls = []

def solve(problem, settings, time_limit):
    calls.append(settings)
    if len(calls) == 1:
        assert "checkpoint" not in settings
        return time.sleep(0.6 * (problem.name == "slow-start"))
    if problem.name == "crash":
        os.kill(os.getpid(), signal.SIGKILL)
    if problem.name == "error":
        raise ValueError("a bug")
    if problem.name == "silent":
        os._exit(0)
    time.sleep({"hang": 99, "dawdle": 0.2}.get(problem.name, 0))
    return types.SimpleNamespace(status="optimal", seconds=0, objective=7, bound=7, nodes=settings["threads"])
"""


@pytest.fixture
def other_python(tmp_path):
    """An environment whose qbb misbehaves as the instance's name says."""
    home = tmp_path / "env"
    venv.create(home, symlinks=True)
    packages = next(home.glob("lib/*/site-packages"))
    (packages / "qbb.py").write_text(FAKE_QBB)
    (packages / "numpy.py").touch()
    return shlex.quote(str(home / "bin" / "python"))


@pytest.mark.parametrize(
    ("name", "status", "message"),
    [
        ("slow-start", "optimal", ""),
        ("hang", "hang", "killed after 0.5 s of solving"),
        ("crash", "crash", "ended by signal 9, in solving"),
        ("error", "error", "exit code 1: ValueError: a bug"),
        ("silent", "error", "no result"),
        ("unreadable", "unreadable", "not for me"),
    ],
)
def test_how_a_child_ends(other_python, tmp_path, name, status, message):
    other = contenders.installed(f"other={other_python}")
    run = alone(other, tmp_path / name, Terms(0.25, 1000, grace=0.25)).run
    assert (run.status, run.message) == (status, message)


def test_another_qbb_runs_with_its_settings_under_the_benchmarks_clock(other_python, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(qbb.__file__).parents[1]))
    other = contenders.installed(f"other={other_python} threads=3,checkpoint=saved")
    run, sense = alone(other, tmp_path / "dawdle", Terms(9, 1000))
    assert (sense, run.objective, run.nodes) == ("min", 7, 3)
    assert run.elapsed > run.seconds


def test_the_run_goes_on_after_a_crash_and_an_unreadable_file(folder, other_python, capsys):
    (folder / "a.json").rename(folder / "crash.json")
    (folder / "b.json").rename(folder / "fine.json")
    (folder / "broken.json").write_text("{")
    assert benchmark.main([str(folder), "*.json", "--installed", f"other={other_python}"]) == 1
    output = capsys.readouterr()
    assert "FAILURE crash: other: crash" in output.out
    assert re.search(r"solved of 2 +2 +1\n", output.out)
    assert "skipped: " in output.err


def test_a_suite_counts_an_instance_that_only_another_qbb_reads(tmp_path, other_python, capsys):
    (tmp_path / "broken.json").write_text("{")
    assert benchmark.main([str(tmp_path), "applied", "--installed", f"other={other_python}"]) == 1
    output = capsys.readouterr().out
    assert "FAILURE broken: qbb: unreadable" in output
    assert re.search(r"solved of 1 +0 +1\n", output)


def test_applied_models_with_records_from_elsewhere(folder, tmp_path_factory, capsys):
    elsewhere = tmp_path_factory.mktemp("elsewhere")
    table, saved = elsewhere / "values.csv", elsewhere / "rows.csv"
    table.write_text("file,optimum,known from\na.json,-10.00008,SCIP\nb.json,3,best known\n")
    words = ["--applied", str(folder), "--records", str(table), "--csv", str(saved)]
    assert benchmark.main([str(elsewhere), "applied", *words]) == 0
    assert "NEW BEST b: qbb finds 3.5, against 3" in capsys.readouterr().out
    rows = list(csv.DictReader(saved.read_text().splitlines()))
    assert [(row["instance"], row["recorded"], row["record_proven"], row["status"]) for row in rows] == [
        ("a", "-10.00008", "True", "optimal"),
        ("b", "3.0", "False", "optimal"),
    ]
    assert all(float(row["megabytes"]) > 20 for row in rows)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["*", "--only", "c*"], "no instance of these suites matches c*"),
        (["qplib"], "the suite qplib needs qplib_linear/*"),
        (["*", "--qbb", "thread=2"], "unknown option 'thread'"),
        (["*", "--qbb", "threads=-1"], "threads"),
        (["*", "--installed", "old=./no-such-python"], "cannot run ./no-such-python"),
        (["*", "--command", "nameless"], "expected NAME=COMMAND"),
        (["*", "--kill-above", "0"], "--kill-above must be positive"),
    ],
)
def test_bad_arguments_are_refused(folder, capsys, words, message):
    with pytest.raises(SystemExit, match="2"):
        benchmark.main([str(folder), *words])
    assert message in capsys.readouterr().err.splitlines()[-1]


def test_instances_are_selected_by_name():
    paths = [Path("x/a1.lp.gz"), Path("x/a2.json"), Path("y/g05_60.1"), Path("a/b.json")]
    assert suites.select(paths, ["g05_60.1", "a?"]) == paths[:3]
    assert suites.select(paths, ["*.lp.gz"]) == paths[:1]


def test_results_saved_without_memory_or_proofs_still_load(tmp_path, capsys):
    run = {"status": "optimal", "seconds": 1, "objective": 4, "bound": 4, "nodes": 1}
    row = {"instance": "x", "sense": "min", "recorded": 5, "time_limit": 9, "runs": {"qbb": run}}
    (tmp_path / "old.json").write_text(json.dumps([row]))
    assert benchmark.main(["--load", str(tmp_path / "old.json")]) == 1
    assert "beats the proven record 5" in capsys.readouterr().out


def test_totals_give_the_open_gaps_and_the_largest_memory():
    runs = [
        Run("optimal", 1, 100, 100, megabytes=200),
        Run("time_limit", 9, 100, 99.5, megabytes=900),
        Run("time_limit", 9, -100, -150, megabytes=300),
        Run("crash", 9),
    ]
    lines = list(comparison.totals([Row(f"x{k}", "min", None, 9, {"a": run}) for k, run in enumerate(runs)]))
    assert lines[-3:-1] == [
        "a: 3 unsolved, median gap 50%; 1 within 1%, 1 within 10%, 2 within 100%, 1 without a finite gap",
        "a: peak memory 900 MB (x1)",
    ]


@pytest.mark.parametrize(("sense", "sign"), [("min", 1), ("max", -1)])
def test_an_unsolved_run_shows_whether_it_found_the_record(sense, sign, tmp_path):
    runs = [Run("time_limit", 9, sign * value, sign * 50) for value in (100, 100.0001, 99, 101)]
    runs += [Run("time_limit", 9), Run("optimal", 1, sign * 100, sign * 100)]
    rows = [Row("x", sense, sign * 100, 9, {"a": run}) for run in runs] + [
        Row("y", sense, None, 9, {"a": runs[0]})
    ]
    assert ["*" in comparison.table_line(row) for row in rows] == [True] * 3 + [False] * 4
    assert "a: found the recorded value (*) on 3 of 5 unsolved" in comparison.totals(rows)
    comparison.save_csv(rows, tmp_path / "rows.csv")
    saved = csv.DictReader((tmp_path / "rows.csv").read_text().splitlines())
    assert [row["found"] for row in saved] == ["True", "True", "True", "False", "False", "True", ""]


def test_statistics_count_capped_runs_at_the_cap():
    pairs = [(Run("optimal", 3), Run("optimal", 1)), (Run("optimal", 1), Run("optimal", 500))]
    rows = [Row(f"x{k}", "min", None, 48, {"a": a, "b": b}) for k, (a, b) in enumerate(pairs)]
    solved, total, _, shifted, ratio, *_ = comparison.totals(rows)
    assert solved.split()[-2:] == ["2", "1"]
    assert total.split()[-2:] == ["4.000", "49.000"]
    assert shifted.split()[-2:] == [f"{8**0.5 - 1:.3f}", f"{98**0.5 - 1:.3f}"]
    assert ratio == "a / b: geometric mean 0.25 (4 times as fast), least 0.0208, most 3 (x0)"


def test_a_stop_at_the_memory_limit_does_not_count_as_fast():
    assert Row("x", "min", None, 60, {"a": Run("memory_limit", 3, 10, 5)}).seconds("a") == 60


def test_the_suites_find_their_files(data, tmp_path):
    names = [name for name, suite in suites.SUITES.items() if suite.patterns and name != "applied"]
    sizes = {name: len(suites.files(name, data, tmp_path)) for name in names}
    assert sizes.items() >= {"qplib": 140, "mittelmann": 86, "minlplib": 223, "qaplib": 50}.items()
    assert sizes.items() >= {"small": 84, "dense": 31, "boxqp": 99, "kcluster-80": 45, "hard": 5}.items()


def test_it_runs_as_a_file_and_names_an_unknown_suite(tmp_path):
    command = [sys.executable, benchmark.__file__, ".", "nonsense"]
    process = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert process.returncode == 2
    assert "no suite is named nonsense" in process.stderr
