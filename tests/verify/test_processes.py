"""The checker in other processes: as its own workers, and without the solver."""

import json
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest

import qbb
from qbb.verify import checker
from qbb.verify.records import Signs, Split
from tests.verify import cases
from tests.verify.cases import claim_of, step, verdict

ALLOWED = {"verify", "model", "formats", "support", "_version"}
PROBLEM = qbb.Problem([[0]], [-1], qbb.Integer(0, 20))
SPLITS = [step(Split([0], [k, k + 1]), node=k) for k in range(20)]
LEAVES = [step(Signs(), node=k) for k in range(21)]
STEPS = [record for pair in zip(SPLITS, LEAVES, strict=False) for record in pair] + LEAVES[-1:]

PROGRAM = """
import json, sys
import qbb, qbb.verify, qbb.verify.__main__
reports = [qbb.verify.check(qbb.read(name + ".json"), name + ".proof") for name in sys.argv[1:]]
print(json.dumps([all(reports), list(sys.modules)]))
"""


@pytest.mark.parametrize(
    ("steps", "bound", "beginning"),
    [
        (STEPS, -20, "no feasible point"),
        (STEPS, -10, "step 24 (signs, node 11)"),
    ],
    ids=["true", "several false leaves"],
)
def test_two_processes_give_the_report_of_one(steps, bound, beginning, path, monkeypatch):
    pools, claim = [], claim_of(PROBLEM, bound)
    monkeypatch.setattr(checker, "_ALONE", -1.0)
    monkeypatch.setattr(checker, "_BATCH", 1e-9)  # one step at a time
    monkeypatch.setattr(checker, "ProcessPoolExecutor", lambda *a: pools.append(a) or ProcessPoolExecutor(*a))
    alone = verdict(path, PROBLEM, steps, claim)
    assert alone.message.startswith(beginning) and not pools
    assert verdict(path, PROBLEM, steps, claim, processes=2) == alone
    assert len(pools) == 1


def test_progress_rises_to_the_last_step(path):
    seen = []
    assert verdict(path, PROBLEM, STEPS, claim_of(PROBLEM, -20), progress=lambda *pair: seen.append(pair))
    assert seen == sorted(seen) and seen[-1] == (len(STEPS), len(STEPS))


def test_a_check_loads_nothing_of_the_solver(tmp_path):
    for family in cases.FAMILIES:
        problem, steps, claim = cases.proven(family, 2)
        qbb.write(problem, tmp_path / f"{family}.json")
        cases.write(tmp_path / f"{family}.proof", steps, claim)
    command = [sys.executable, "-c", PROGRAM, *(str(tmp_path / family) for family in cases.FAMILIES)]
    done = subprocess.run(
        command, cwd=Path(__file__).parents[2], capture_output=True, check=True, timeout=120
    )
    verified, modules = json.loads(done.stdout)
    assert verified
    assert not {"numba", "llvmlite"} & set(modules)
    assert {name.split(".")[1] for name in modules if name.startswith("qbb.")} <= ALLOWED


def test_a_fault_in_the_tree_is_reported_before_any_false_leaf(path):
    assert "node 20 is left open" in verdict(path, PROBLEM, STEPS[:-1], claim_of(PROBLEM, -17)).message
