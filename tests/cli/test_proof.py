"""`--proof`, and `python -m qbb.verify` on what it writes."""

import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from qbb.verify.__main__ import main
from tests.cli.conftest import TINY, Outcome

ROOT = Path(__file__).parents[2]
NO_FIGURES = {"verified": False, "objective": None, "bound": None}


@pytest.fixture
def check(run, capsys, monkeypatch):
    """Run the checker's command line in this process, once tiny.proof is written."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):  # which it sets
        monkeypatch.setenv(name, "1")
    assert run("tiny.json", "--proof", "tiny.proof", "--threads", 1).code == 0
    return lambda *words: Outcome(main(words), *capsys.readouterr())


def figures(text):
    report = json.loads(text, parse_constant=pytest.fail)
    return {key: report[key] for key in NO_FIGURES}


def test_a_proof_that_holds_exits_with_0(check):
    code, out, err = check("tiny.json", "tiny.proof")
    assert code == 0 and out.startswith("verified: the optimum is -12.0\nsteps ")
    assert "minimise" in err
    code, out, err = check("tiny.json", "tiny.proof", "--json", "--quiet")
    assert (code, figures(out), err) == (0, {"verified": True, "objective": -12, "bound": -12}, "")


def test_a_proof_that_does_not_hold_exits_with_1(check):
    Path("wider.json").write_text(json.dumps(TINY | {"domains": {"integer": [-4, 4]}}))
    code, out, _ = check("wider.json", "tiny.proof")
    assert code == 1 and out.startswith("NOT verified: step ")
    code, out, _ = check("wider.json", "tiny.proof", "--json")
    assert (code, figures(out)) == (1, NO_FIGURES)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("tiny.json", "missing.proof"), "missing.proof: No such file"),
        (("missing.json", "tiny.proof"), "missing.json"),
        (("tiny.json", "tiny.json"), "tiny.json: this is not a proof file"),
        (("tiny.proof", "tiny.json"), "tiny.proof"),
        (("tiny.json", "short.proof"), "short.proof: the proof is cut short"),
        (("tiny.json", "tiny.proof", "--threads", "0"), "threads"),
    ],
)
def test_what_cannot_be_read_exits_with_2(words, cause, check):
    Path("short.proof").write_bytes(Path("tiny.proof").read_bytes()[:-9])
    code, out, err = check(*words, "--quiet")
    assert (code, out) == (2, "") and err.startswith("error: ") and cause in err
    code, out, _ = check(*words, "--json")
    assert (code, figures(out)) == (2, NO_FIGURES)


def test_the_checker_needs_the_sense_that_the_solver_was_given(run, check):
    Path("tiny.qubo").write_text("2 3\n1 1 1\n2 2 2\n1 2 -5\n")
    assert run("tiny.qubo", "--sense", "max", "--proof", "max.proof").code == 0
    assert check("tiny.qubo", "max.proof", "--sense", "max").out.startswith("verified: the optimum is 2.0")
    assert check("tiny.qubo", "max.proof", "--sense", "min").code == 1


def test_an_infinite_bound_is_null_in_json(run, check):
    Path("none.json").write_text(json.dumps(TINY | {"constraints": {"A": [[1, 1]], "lower": [7]}}))
    assert run("none.json", "--proof", "none.proof").code == 0
    code, out, _ = check("none.json", "none.proof", "--json")
    assert (code, figures(out)) == (0, NO_FIGURES | {"verified": True})
    assert json.loads(out)["message"] == "the problem is infeasible"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--proof", "./tiny.json"), "it would overwrite the instance"),
        (("--proof", "p", "--output", "p"), "it would overwrite the file of --proof"),
        (("--proof", "p", "--bound-only"), "--proof needs a search"),
        (("--proof", "p", "--checkpoint", "c"), "excludes a checkpoint"),
        (("--proof", "p", "--relaxation", "simplex"), "--proof: it needs the relaxation 'surfaces'"),
        (("--proof", "nowhere/p"), "there is no folder"),
        (("--proof", "."), "this is a folder"),
    ],
)
def test_a_refusal_exits_with_2_and_writes_nothing(words, cause, run):
    code, out, err = run("tiny.json", *words)
    assert (code, out) == (2, "") and cause in err
    assert {file.name: json.loads(file.read_text()) for file in Path().iterdir()} == {"tiny.json": TINY}


def test_a_proof_that_is_not_written_exits_with_1_and_the_result(run, check, monkeypatch):
    def no_space(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", no_space)
    code, out, err = run("tiny.json", "--proof", "other.proof", "--json")
    assert (code, json.loads(out)["objective"]) == (1, -12)
    assert "other.proof: not written: No space left" in err and not Path("other.proof").exists()


def test_both_commands_as_processes(tmp_path):
    def python(*words):
        return subprocess.run([sys.executable, "-m", *words], cwd=ROOT, capture_output=True, timeout=600)

    instance, proof = tmp_path / "tiny.json", tmp_path / "tiny.proof"
    instance.write_text(json.dumps(TINY))
    assert python("qbb", instance, "--proof", proof).returncode == 0
    done = python("qbb.verify", instance, proof, "--json")
    assert (done.returncode, figures(done.stdout)) == (0, {"verified": True, "objective": -12, "bound": -12})
    assert python("qbb.verify", instance, instance).returncode == 2
