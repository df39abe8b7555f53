"""The proof of one solve, from its presolve to its claim."""

import math
import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial
from time import perf_counter
from typing import Self

import numpy as np

from qbb.bounding.signs import sign_bound
from qbb.model.errors import InputError, ProofWarning
from qbb.model.problem import Problem
from qbb.model.result import Result
from qbb.model.settings import Settings
from qbb.presolve.open_bounds.feasible_point import feasible_point
from qbb.presolve.presolve import infeasibility, presolve
from qbb.presolve.presolved import Presolved, Verdict
from qbb.presolve.reduction import Infeasible, Reduction, Stopped
from qbb.proof.file import ProofFile
from qbb.proof.ledger import Entry, Ledger
from qbb.proof.open_bounds import narrow_wide_ranges
from qbb.proof.presolve import assemble, settle
from qbb.proof.root import Root, as_sums
from qbb.proof.solver import Books, ProvingWorker
from qbb.proof.surfaces import Translator
from qbb.search.node import Node
from qbb.search.search import add_up
from qbb.search.toolkit import Toolkit
from qbb.search.tree import Tree
from qbb.search.worker import Worker
from qbb.standard.frame import frame_of
from qbb.standard.gate import variable_name
from qbb.support.jit import EPSILON, Flag, Vector
from qbb.verify.exact import exact, outward
from qbb.verify.records import LARGEST_CORE, Claim, Ranges, Record, Signs

_HEADROOM = 1e-3  # of a known value: open bounds are derived for a level this much above it
_UNDERFLOW = 1e-300  # the search's bounds allow for rounding, but not for products that vanish
_FURTHER = 1e3  # times the size of the ordinary presolve's range: no point is taken from beyond this
_VAST = 1e15  # a bound of this size counts as open, if it lies beyond that
_NAMED = 10  # variables in a refusal


class Prover:
    """Writes the file that the settings name. Unless it concludes, its block leaves that file as it was.

    Raises:
        InputError: The file cannot be begun.
    """

    largest_order = LARGEST_CORE  # of a factorisation that the checker repeats

    def __init__(self, problem: Problem, settings: Settings) -> None:
        assert settings.proof is not None
        self._problem, self._path = problem, settings.proof
        self._tolerance = float(settings.feasibility_tolerance)
        if os.fspath(self._path).endswith(("/", os.sep)):
            raise InputError(f"proof {self._path}: this is a folder; expected the name of a file")
        try:
            self._file = ProofFile(self._path)
        except (OSError, ValueError) as error:
            raise InputError(f"proof {self._path}: {getattr(error, 'strerror', error)}") from None
        self._root = Root(problem, self._tolerance, self._file)
        self._presolved: Presolved | None = None
        self._books: Books | None = None
        self._reach = np.full(problem.n, np.inf)
        self._ray: dict[int, Fraction] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.discard()

    def presolve(self, stop: Flag, abandoned: Flag) -> Presolved | Verdict:
        """As `qbb.presolve` does, but with only the reductions that go into the proof.

        Raises:
            InputError: Some variables have no finite bounds, and none can be justified.
        """
        problem, root = self._problem, self._root
        if root.box is None:
            return presolve(problem, stop, self._tolerance)
        try:
            reduction = Reduction(problem, self._tolerance, abandoned)
            settle(root, reduction, stop)
            if reduction.wide.any() and (verdict := self._close_bounds(reduction, stop)) is not None:
                self._ray = verdict.ray
                return verdict
            presolved = assemble(root, reduction, self._reach)
        except Infeasible as proof:
            return infeasibility(problem, proof)
        except Stopped:
            return Verdict("time_limit")
        self._plant(presolved)
        return presolved

    def worker(
        self, toolkit: Toolkit, number: int, stop: Flag, allowance: Callable[[Tree, Node], float]
    ) -> Worker:
        """A worker for the presolved problem."""
        hire = Worker if self._books is None else partial(ProvingWorker, self._books)
        return hire(toolkit, number, stop, allowance)

    @property
    def backlog(self) -> float:
        """About the seconds that `conclude` would take now."""
        return 0.0 if self._books is None else self._books.ledger.backlog

    def conclude(self, result: Result) -> Result:
        """Close the nodes that are open, state the claim, and put the file in place. If that fails, warn.

        Returns the result with the time that this has taken.
        """
        began = perf_counter()
        if self._books is not None:
            with np.errstate(all="ignore"):
                self._books.ledger.close_all()
        self._file.write(Record(0, Ranges(), self._claim(result)))
        self._file.commit()
        if self._file.failure is not None:
            warnings.warn(
                f"proof {self._path}: not written: {self._file.failure}", ProofWarning, stacklevel=5
            )
        seconds = perf_counter() - began
        timings = add_up([result.timings, {"proof": seconds}])
        return replace(result, seconds=result.seconds + seconds, timings=timings)

    def _close_bounds(self, reduction: Reduction, stop: Flag) -> Verdict | None:
        """Try the rows alone, and then the objective. The ordinary presolve says where a good point lies."""
        problem, root = self._problem, self._root
        narrow_wide_ranges(root, reduction, None, stop)
        if not reduction.wide.any():
            return None
        guide = presolve(problem, stop, self._tolerance, reduction.abandoned)
        if isinstance(guide, Verdict) and guide.status != "infeasible":
            return guide
        if isinstance(guide, Presolved) and (x := self._good_point(guide, stop)) is not None:
            value = reduction.sign * problem.evaluate(x)
            root.level = value + _HEADROOM * (abs(value) or 1.0)
            narrow_wide_ranges(root, reduction, x, stop)
        is_open = reduction.open
        if isinstance(guide, Presolved):
            reach = _FURTHER * np.maximum(np.maximum(-guide.lower, guide.upper), 1.0)
            self._reach = np.where(reduction.wide, reach, np.inf)
            size = np.maximum(-reduction.lower, reduction.upper)
            is_open |= (size >= _VAST) & (size > self._reach)
        if not is_open.any():
            return None
        names = [variable_name(problem, j) for j in np.flatnonzero(is_open)[: _NAMED + 1]]
        listed = ", ".join(names[:_NAMED]) + " and others" * (len(names) > _NAMED)
        raise InputError(
            f"proof: state finite, modest bounds for {listed}: none were found that a proof can justify"
        )

    def _good_point(self, guide: Presolved, stop: Flag) -> Vector | None:
        region = Reduction(self._problem, self._tolerance)
        region.lower, region.upper = guide.lower, guide.upper
        return feasible_point(region, (guide.lower + guide.upper) / 2, stop)

    def _plant(self, presolved: Presolved) -> None:
        self._presolved = presolved
        if not presolved.parts:
            self._file.write(Record(0, Ranges(), Signs()))
        for part in presolved.parts:
            model, translator = part.model, Translator(part, presolved.gate.rows)
            box = model.lower, model.upper
            frame, by_signs = frame_of(model, *box), sign_bound(model, *box)
            reason = Signs if by_signs >= frame.floor else partial(translator.plain, frame)
            entry = Entry(0, *box, max(by_signs, frame.floor), reason)
            self._books = Books(self._root, Ledger(self._file, part.variables, entry), translator)

    def _claim(self, result: Result) -> Claim:
        """The result's figures are rounded, and a claim must hold to the last digit."""
        instance, presolved = self._root.instance, self._presolved
        bound, objective = instance.sign * result.bound, math.inf
        if presolved is not None and math.isfinite(bound):
            is_exact = result.bound == result.objective and all(part.step for part in presolved.parts)
            bound -= 0.0 if is_exact else 4 * EPSILON * abs(bound) + _UNDERFLOW + presolved.rounding
        if result.x is not None:
            value = instance.value_at(list(map(exact, result.x.tolist())))
            bound, objective = min(bound, outward(value, -math.inf)), float(instance.sign * value)
        figures = np.array([self._tolerance, objective, instance.sign * min(bound, self._root.level)]) + 0.0
        claim = Claim(np.array([self._problem.n, self._problem.m]), figures)
        claim = claim if result.x is None else claim._replace(point=result.x)
        if result.status == "unbounded" and self._ray:
            moved, ray = as_sums(self._ray)
            return claim._replace(moved=moved, ray=ray)
        return claim
