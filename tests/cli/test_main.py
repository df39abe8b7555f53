"""The command line, run in this process."""

import errno
import io
import json
import os
import re
import signal
import sys
import warnings
from dataclasses import fields, replace
from pathlib import Path

import pytest

import qbb
from qbb.cli import session
from qbb.cli.arguments import build_parser, parse
from qbb.formats import FORMATS
from qbb.model.errors import NumericalError
from qbb.model.settings import CHOICES
from tests.cli.conftest import TINY

ROOT = Path(__file__).parents[2]


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_json_is_all_of_standard_output(run):
    code, out, err = run("tiny.json", "--json", "--output", "result.json", "--sol", "point.sol")
    result = strict(out)
    assert code == 0
    assert list(result) == ["status", "objective", "bound", "gap", "x", "names", "nodes", "seconds"]
    assert (result["status"], result["objective"]) == ("optimal", -12)
    assert '"x": [-3, 3]' in out
    assert Path("result.json").read_text() == out
    assert Path("point.sol").read_text().endswith("x0 -3\nx1 3\n")
    assert "minimise" in err


def test_the_summary(run):
    code, out, err = run("tiny.json", "--quiet")
    assert (code, err) == (0, "")
    assert re.match(
        r"x +-3 3\nstatus +optimal.*\nobjective +-12\nbound .*\ngap .*\nnodes .*\nseconds .*%", out
    )


def test_what_is_infinite_is_null(run):
    Path("empty.json").write_text(json.dumps({"Q": [[1]], "domains": {"integer": [1, 0]}}))
    code, out, _ = run("empty.json", "--json")
    assert code == 0
    assert (
        strict(out).items() >= {"status": "infeasible", "objective": None, "bound": None, "x": None}.items()
    )
    assert "infeasible" in run("empty.json").out


def test_a_limit_is_a_result(run, endless):
    code, out, err = run(endless, "--json", "--time-limit", 0.3)
    assert (code, strict(out)["status"]) == (0, "time_limit")
    assert re.search(r"seconds +nodes +open +objective +bound +gap +done\n[* ] +\d", err)


def test_bound_only(run):
    assert -20 < strict(run("tiny.json", "--bound-only", "--json").out)["bound"] <= -12
    assert re.match(r"status +converged\nbound +-1", run("tiny.json", "--bound-only").out)


def test_format_and_sense(run):
    Path("triangle").write_text("3 3\n1 2 1\n2 3 1\n1 3 -5\n")
    assert strict(run("triangle", "--format", "maxcut", "--json").out)["objective"] == 2
    assert strict(run("triangle", "--format", "maxcut", "--sense", "min", "--json").out)["objective"] == -4
    assert run("triangle", "--quiet").err.startswith("qbb: warning: triangle: read as Max-Cut")


def test_each_setting_has_a_flag_with_its_default():
    assert parse(["x"])[1] == qbb.Settings()
    values = {name: choices[-1] for name, choices in CHOICES.items()} | {
        "checkpoint": "c",
        "feasibility_tolerance": 1e-7,
        "scheduler": "local",
    }
    apart = ("pool_reuse", "proof")  # a proof excludes a checkpoint
    assert parse(["x", "--proof=p"])[1] == qbb.Settings(proof="p", relaxation="surfaces")
    values = {field.name: 7 for field in fields(qbb.Settings) if field.name not in apart} | values
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in values.items()]
    assert parse(["x", "--no-pool-reuse", *flags])[1] == qbb.Settings(pool_reuse=False, **values)


def test_help_and_manual_are_complete():
    text = build_parser().format_help()
    manual = (ROOT / "docs" / "cli.md").read_text(encoding="utf-8")
    for word in (*FORMATS, *(choice for choices in CHOICES.values() for choice in choices)):
        assert word in text
    assert set(re.findall(r"--[a-z][a-z-]+", text)) == set(re.findall(r"--[a-z][a-z-]+", manual))


def test_the_instance_in_the_help_is_solved(run):
    Path("help.json").write_text(re.search(r'\{"sense".*?\}\}\n', build_parser().format_help(), re.DOTALL)[0])
    assert strict(run("help.json", "--json").out)["objective"] == -23


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "FILE"),
        ("absent.json", "absent.json"),
        ("tiny.json other.json", "one file"),
        ("tiny.json --timelimit 5", "did you mean '--time-limit'"),
        ("tiny.json --time-limit -1", "--time-limit: expected a number of at least 0"),
        ("tiny.json --gap nan", "--gap"),
        ("tiny.json --threads two", "--threads"),
        ("tiny.json --master gurobbi", "did you mean 'gurobi'"),
        ("tiny.json --format xml", "unknown format"),
        ("tiny.json --bound-only --sol x.sol", "--sol needs a search"),
        ("tiny.json --output ./tiny.json", "overwrite the instance"),
        ("tiny.json --checkpoint tiny.json", "overwrite the instance"),
        ("tiny.json --checkpoint saved --sol ./saved", "overwrite the file of --checkpoint"),
        ("tiny.json --output absent/result.json", "no folder"),
        ("tiny.json --output tiny.json/result.json", "--output tiny.json/result.json"),
        ("tiny.json --output .", "folder"),
        ("tiny.json --output -", "name of a file"),
        ("tiny.json --plot history.txt", r"\.png"),
    ],
)
def test_bad_usage_is_one_line_before_any_solving(run, monkeypatch, words, cause):
    monkeypatch.setattr("qbb.solving.api.solve", lambda *_, **__: pytest.fail("it solved"))
    code, out, err = run(*words.split())
    assert (code, out) == (2, "")
    assert re.fullmatch(f"qbb: error: .*{cause}.*\n", err)
    assert [path.name for path in Path().iterdir()] == ["tiny.json"]
    assert json.loads(Path("tiny.json").read_text()) == TINY


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_another_name_of_the_instance_is_no_output(run, link):
    link("tiny.json", "alias")
    assert "overwrite the instance" in run("tiny.json", "--output", "alias").err


def test_plot_asks_for_its_extra_before_solving(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    monkeypatch.delitem(sys.modules, "qbb.cli.plot", raising=False)
    code, out, err = run("tiny.json", "--plot", "history.png")
    assert (code, out) == (2, "")
    assert "[plot]" in err


def full_disk(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_failed_write_loses_nothing_else(run, monkeypatch):
    monkeypatch.setattr(session, "write_atomically", full_disk)
    code, out, err = run("tiny.json", "--json", "--output", "result.json", "--sol", "point.sol")
    assert (code, strict(out)["x"]) == (1, [-3, 3])
    assert "cannot write result.json: No space left" in err
    assert Path("point.sol").exists()


def test_the_result_moves_to_standard_error_if_standard_output_is_full(run, monkeypatch):
    monkeypatch.setattr(sys, "stdout", type("Full", (io.StringIO,), {"write": full_disk})())
    code, _, err = run("tiny.json")
    assert code == 1
    assert '"x": [-3, 3]' in err


def test_names_stay_text(run, monkeypatch):
    Path("named.json").write_text(json.dumps(TINY | {"names": ["\x1b[2J", "\u4e00"]}))
    monkeypatch.setattr(sys, "stdout", stdout := io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert run("named.json").code == 0
    assert rb"\x1b[2J=-3 \u4e00=3" in stdout.buffer.getvalue()


def test_the_librarys_warnings_are_plain_lines(run, monkeypatch):
    solve = qbb.solve
    monkeypatch.setattr(
        "qbb.solving.api.solve", lambda *a, **k: warnings.warn("disk full", stacklevel=1) or solve(*a, **k)
    )
    assert run("tiny.json", "--quiet").err == "qbb: warning: disk full\n"


@pytest.mark.parametrize(
    ("error", "code"), [(NumericalError("stuck"), 1), (MemoryError(), 1), (qbb.InputError("open"), 2)]
)
def test_exit_codes_of_errors_while_solving(run, monkeypatch, error, code):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr("qbb.solving.api.solve", fail)
    outcome = run("tiny.json", "--quiet")
    assert outcome.code == code
    assert re.fullmatch("qbb: error: .*\n", outcome.err)


def test_an_interrupt_while_reading_keeps_the_contract_and_old_files(run, monkeypatch):
    earlier = run("tiny.json", "--json", "--output", "result.json").out
    handler = signal.getsignal(signal.SIGTERM)
    monkeypatch.setattr(session, "load", lambda *_: signal.raise_signal(signal.SIGINT))
    code, out, _ = run("tiny.json", "--json", "--output", "result.json")
    assert (code, strict(out)["status"]) == (130, "interrupted")
    assert list(strict(out)) == list(strict(earlier))
    assert Path("result.json").read_text() == earlier
    assert signal.getsignal(signal.SIGTERM) == handler


def test_an_interrupt_while_writing_does_not_lose_the_result(run, monkeypatch):
    monkeypatch.setattr(session, "write_atomically", lambda *_: signal.raise_signal(signal.SIGINT))
    code, out, _ = run("tiny.json", "--json", "--output", "result.json")
    assert (code, strict(out)["objective"]) == (130, -12)


def test_plot(run):
    pytest.importorskip("matplotlib")
    Path("tiny.json").rename(r"$\no$.json")
    assert run(r"$\no$.json", "--plot", "history.PNG").code == 0
    assert Path("history.PNG").read_bytes().startswith(b"\x89PNG")


def test_the_plot_shows_the_history_and_survives_without_one(tmp_path):
    pytest.importorskip("matplotlib")
    from qbb.cli.plot import draw, write_plot

    result = qbb.solve(qbb.read(ROOT / "instances" / "integer-n10.json"))
    objective, bound = draw(result, "title").axes[0].lines
    assert list(bound.get_ydata()) == [sample.bound for sample in result.history]
    assert objective.get_ydata()[-1] == result.objective
    infeasible = replace(result, status="infeasible", objective=None, bound=float("inf"), history=())
    write_plot(infeasible, "title", tmp_path / "none.svg")
    assert "<svg" in (tmp_path / "none.svg").read_text()


def test_compile_takes_no_file_and_needs_a_cache(run, monkeypatch):
    assert (run().code, run("--compile", "tiny.json").code) == (2, 2)
    monkeypatch.setattr("qbb.cli.compiling.is_writable", lambda _: False)
    outcome = run("--compile")
    assert outcome.code == 2 and "NUMBA_CACHE_DIR" in outcome.err
