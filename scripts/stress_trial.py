"""Solve one case as it asks to be solved, and judge what comes back."""

import math
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from unittest.mock import patch

import qbb
from qbb import verify
from qbb.bounding import escalation
from qbb.bounding.lifted.root import Root
from qbb.heuristics.schedule import Heuristics
from qbb.model.domains import clip
from qbb.search import toolkit
from qbb.search.finisher import Finisher
from qbb.search.runs.excursions import Excursions
from qbb.solving import driver
from qbb.standard import sparse
from scripts.stress_case import DEFAULT_TOLERANCE, Case
from scripts.stress_judge import Fault, judge, judge_proof

TIME_LIMIT = 10.0  # seconds; a case takes milliseconds
FLAT_NODES = 20  # a search of a flat face in a box can be endless
BLIND_NODES = 20  # with intervals the heuristics return after these: branching alone never reaches a point


class Outcome(NamedTuple):
    """The status, or "refused" or "error", and what was wrong."""

    status: str
    fault: Fault | None


def run_case(case: Case, time_limit: float = TIME_LIMIT) -> Outcome:
    """Solve and judge: with presolve, with a glance if that suits the case, and with a proof."""
    with patch.object(driver, "suits_glance", return_value=False):
        outcome = _trial(case, time_limit)
    if outcome.fault or outcome.status == "refused":
        return outcome
    is_plain = case.enumeration and case.relaxation == "auto"
    if is_plain and driver.suits_glance(case.problem(), qbb.Settings()):
        again = _trial(case, time_limit)
        if again.fault:
            return again
    return outcome._replace(fault=_proof_fault(replace(case, relaxation="surfaces"), time_limit))


def _proof_fault(case: Case, time_limit: float) -> Fault | None:
    """Solve with a proof. The result must be right, and the checker must confirm all of it.

    A flat case may be refused, and then gets a proof of its bound within a box that holds an optimum.
    """
    with TemporaryDirectory() as folder:
        path = Path(folder, "case.proof")
        result = _solve(case, time_limit, proof=path)
        if case.flat and case.known and isinstance(result, Outcome) and result.status == "refused":
            boxed = tuple(clip(domain, -case.known.size, case.known.size) for domain in case.domains)
            case = replace(case, domains=boxed, node_limit=FLAT_NODES)
            result = _solve(case, time_limit, proof=path)
        fault = result.fault if isinstance(result, Outcome) else judge(case, result)
        if fault or isinstance(result, Outcome):
            return fault and fault._replace(kind=f"{fault.kind} with a proof")
        return judge_proof(result, verify.check(case.problem(), path))


def _trial(case: Case, time_limit: float) -> Outcome:
    """With rows, also solve again with every variable fixed at the returned point."""
    result = _solve(case, time_limit)
    if isinstance(result, Outcome):
        return result
    fault = judge(case, result)
    if fault is None and result.x is not None and case.rows:
        fixed = replace(case, domains=tuple(map(qbb.Values, result.x)), node_limit=None)
        again = _solve(fixed, time_limit)
        if again.fault if isinstance(again, Outcome) else again.x is None:
            fault = Fault("lost when fixed", f"{again.status} at {result.x.tolist()}")
    return Outcome(result.status, fault)


def describe_settings(case: Case) -> str:
    """How to solve the case's model again."""
    words = [f"{name}={value}" for name, value in _options(case).items()]
    words += [f"no {name}" for name in ("heuristics", "enumeration", "cuts") if not getattr(case, name)]
    words += ["the nonnegative separator"] if case.nonnegative else []
    words += ["graph reductions"] if case.graphs else []
    words += [] if case.full else ["no full matrices"]
    words += [] if case.factorises else ["no sparse factorisation"]
    words += [] if case.dense_limit is None else [f"dense limit {case.dense_limit}"]
    return ", ".join(words)


def _options(case: Case) -> dict[str, Any]:
    options: dict[str, Any] = {"threads": 1}
    if case.relaxation != "auto":
        options["relaxation"] = case.relaxation
    if case.node_limit is not None:
        options["node_limit"] = case.node_limit
    if case.tolerance != DEFAULT_TOLERANCE:
        options["feasibility_tolerance"] = case.tolerance
    return options


@contextmanager
def _without_heuristics(nodes: float) -> Iterator[None]:
    """Hold the heuristics back for about this many nodes, each of which begins with `explore`."""
    explore, round_, seen = Heuristics.explore, Heuristics.round, 0

    def explore_late(*arguments: Any) -> None:
        nonlocal seen
        seen += 1
        if seen > nodes:
            explore(*arguments)

    def round_late(*arguments: Any) -> None:
        if seen > nodes:
            round_(*arguments)

    with (
        patch.multiple(Heuristics, explore=explore_late, round=round_late),
        patch.multiple(Excursions, dive=lambda *_: 0, search=lambda *_: 0),
    ):
        yield


def _solve(case: Case, time_limit: float, proof: Path | None = None) -> qbb.Result | Outcome:
    """Heuristics and enumeration end most small models at the root, which would hide a wrong prune."""
    with ExitStack() as patches:
        if not case.heuristics:
            patches.enter_context(_without_heuristics(math.inf if case.discrete else BLIND_NODES))
        if not case.enumeration:
            patches.enter_context(patch.object(Finisher, "finish", lambda *_: None))
            patches.enter_context(patch.object(toolkit, "may_be_thin", return_value=False))
        if not case.cuts:
            patches.enter_context(patch.object(Root, "cut", lambda *_: iter(())))
        if case.nonnegative:
            patches.enter_context(patch.object(escalation.Escalation, "_is_due", lambda *_: True))
            patches.enter_context(patch.object(escalation, "_WIN", math.inf))
        if case.graphs:
            patches.enter_context(patch("qbb.presolve.presolve.may_shrink", return_value=True))
        if not case.factorises:
            patches.enter_context(patch("qbb.bounding.graph.relaxation.find_pattern", return_value=(None, 0)))
        if not case.full:
            patches.enter_context(patch.multiple(sparse, _SIMD_GAIN=0, _ROW_OVERHEAD=0))
        if case.dense_limit is not None:
            patches.enter_context(patch.object(toolkit, "dense_limit", return_value=case.dense_limit))
        try:
            result = qbb.solve(case.problem(), time_limit=time_limit, proof=proof, **_options(case))
        except qbb.QbbError as error:
            return Outcome("refused", None if case.extreme else Fault("refusal", str(error)))
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            return Outcome("error", Fault("exception", f"{error!r} at {place.filename}:{place.lineno}"))
    if result.status == "interrupted":  # qbb has caught the Ctrl-C that was meant for the whole run
        raise KeyboardInterrupt
    return result
