"""Which relaxation bounds a node: the dense one where it fits, and the sparse one where that may pay."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from qbb.bounding.certificate import Certificate
from qbb.bounding.relaxation import Inheritance, Relaxation, Step, Task
from qbb.standard.form import Model
from qbb.standard.hints import Hints
from qbb.standard.sparse import is_full, products
from qbb.standard.structure.knapsacks import has_two_values
from qbb.standard.table import has_interval

if TYPE_CHECKING:
    from qbb.bounding.sparse import SparseRelaxation

ALWAYS_DENSE = 500  # variables whose matrices are small beside the interpreter itself

_DENSE_BYTES = 80  # that Algorithm 1 holds at its peak, for each entry of a node's matrix
_MODEST = 400e6  # bytes: more is spent only on an objective with products, which has no other strong bound
_LARGEST = 10_001  # the order beyond which one factorisation takes too long to wait for
_NODE_WORK, _ENTRY_WORK = 1_000_000, 250  # operations of a dense node, and for each entry of its matrices
_COLD = 3  # a node with nothing to inherit costs this many times as much
_FEW_PRODUCTS = 10  # for each variable: with more, McCormick's bound is far too weak
_NEARLY_LINEAR = 2  # and with no more than these, an LP is likely to beat Algorithm 1
_LARGEST_PROGRAM = 1_000_000  # variables and entries of rows: a simplex method would never finish more
_LOW_DEGREE = 4  # products for each variable: an LP of odd cycles is too slow and weak with more,
_LARGEST_CYCLES = 50_000  # or with more than these in all
_LARGEST_GRAPH = 1_000_000  # products, each of which takes some hundred bytes with its cycles
_FAR_CHEAPER = 50  # a model is sparse if a node's matrix has this many times its numbers
_PRELUDE = 4.0  # passes over that matrix: what the sparse relaxation may cost before the dense one,
_POSTLUDE = 300.0  # and after it, which is about what two children would
_OVERHEAD = 2500  # entries that a node's other work is worth
_PROMISING = 0.25  # it runs there if the dense one's point leaves it within this share of the gap
_FAILURES = 3  # of that, for each node that it has closed, beside the square root of its chances


def dense_limit(model: Model, room: float) -> int:
    """The greatest order of a node that gets dense matrices, where a worker may take `room` bytes."""
    if model.n**2 * _DENSE_BYTES > _MODEST and np.count_nonzero(model.Q.value) == np.count_nonzero(
        model.diagonal
    ):
        room = min(room, _MODEST)
    return int(min(max(np.sqrt(room / _DENSE_BYTES), ALWAYS_DENSE + 1), _LARGEST))


def wants_sparse(model: Model, limit: int) -> bool:
    """Whether any node of the model may have a use for the sparse relaxation."""
    return limit <= model.n or _is_sparse(model, model.n + 1) or _may_be_linear(model)


def suits_graph(model: Model, limit: int) -> bool:
    """Whether the model's nodes should begin with the relaxation on their graph."""
    if model.m or is_full(model.Q) or not 0 < products_of(model) <= _LARGEST_GRAPH:
        return False
    return limit <= model.n or _is_sparse(model, model.n + 1)


def dense_work(model: Model, n: int, has_intervals: bool, is_warm: bool) -> int:
    """About the operations of a node with n free variables under Algorithm 1, with its heuristics."""
    work = _NODE_WORK + _ENTRY_WORK * (n * n + len(model.A.value))
    return work * (1 + has_intervals) * (1 if is_warm else _COLD)


def products_of(model: Model) -> int:
    """How many products of two variables the objective has."""
    return int(np.count_nonzero(model.Q.value) - np.count_nonzero(model.diagonal)) // 2


def has_few_products(model: Model) -> bool:
    """Whether an LP with a column for each product is worth a try."""
    return products_of(model) <= _FEW_PRODUCTS * model.n


def is_nearly_linear(model: Model) -> bool:
    """Whether that LP is the favourite."""
    return products_of(model) <= _NEARLY_LINEAR * model.n


def may_lift(model: Model) -> bool:
    """Whether the model may have a program, and a use for one."""
    table, diagonal = model.table, model.diagonal
    if not (model.m or np.any(has_interval(table) & (np.diff(table.start) > 1))):
        return False
    if len(model.A.value) + model.n > _LARGEST_PROGRAM:
        return False
    wide = ~has_two_values(table)
    needs_form = wide & (products(model.Q, wide.astype(np.float64))[1] > np.abs(diagonal))
    if needs_form.any():  # a product that has no two-valued factor must be part of a convex form
        return bool(diagonal[needs_form].min() > 0)
    return has_few_products(model) or bool(diagonal.max() > 0)


def is_spin_model(model: Model) -> bool:
    """Whether there are no rows, and no variable has more than two values. Its cuts are odd cycles."""
    return not model.m and bool(np.all(has_two_values(model.table) | (model.lower == model.upper)))


def may_lift_cycles(model: Model, is_forced: bool) -> bool:
    """Whether the model may have a program of odd cycles, and a use for one unless it is forced."""
    if not (is_forced or _is_sparse(model, model.n + 1)) or not is_spin_model(model):
        return False
    return (
        0
        < products_of(model)
        <= min((_FEW_PRODUCTS if is_forced else _LOW_DEGREE) * model.n, _LARGEST_CYCLES)
    )


def _is_sparse(model: Model, N: int) -> bool:
    return _FAR_CHEAPER * model.size < N * N


def _may_be_linear(model: Model) -> bool:
    """Whether a node may be a linear program, whose optimal face is too flat for float32 to close."""
    return model.m > 0 and bool(has_interval(model.table).any())


class Choice:
    """A `Relaxation` of two. A node that fits the dense one may get the sparse one too: first, if it is cold
    and that is far cheaper; and last, if that promises to close it.
    """

    def __init__(self, dense: Relaxation, sparse: "SparseRelaxation", model: Model, limit: int) -> None:
        self._dense, self._sparse, self._limit = dense, sparse, limit
        self._last: Relaxation = dense
        self._may_be_linear = _may_be_linear(model)
        self._chances = self._debt = 0

    @property
    def name(self) -> str:
        return self._last.name

    def is_quick(self, n: int) -> bool:
        return self._limit <= n

    def steps(self, task: Task) -> Iterator[Step]:
        N, step, self._last = task.frame.N, None, self._sparse
        if self._limit < N:
            yield from self._sparse.steps(task)
            return
        passes = (N * N + _OVERHEAD) / task.model.size
        if task.inheritance is None and _is_sparse(task.model, N):
            for step in self._sparse.steps(task, _PRELUDE * passes):
                yield step._replace(interim=False)
                if step.certificate.bound >= task.cutoff:
                    return
        self._last = self._dense
        for step in self._dense.steps(task):
            yield step
        if step is not None and self._is_promising(task, step.certificate):
            self._debt += 1
            for step in self._sparse.steps(task, _POSTLUDE * passes):
                if step.certificate.bound >= task.cutoff:
                    self._debt -= 1 + _FAILURES
                    yield step

    def _is_promising(self, task: Task, certificate: Certificate) -> bool:
        if not (self._may_be_linear and -math.inf < certificate.bound < task.cutoff < task.frame.ceiling):
            return False
        self._chances += 1
        if self._debt > math.isqrt(self._chances):
            return False
        shortfall = task.cutoff - self._sparse.value_at(task, certificate.w)
        return shortfall < _PROMISING * (task.cutoff - certificate.bound)

    def hints(self, certificate: Certificate) -> Hints:
        return self._last.hints(certificate)

    def bequest(self, hints: Hints) -> Inheritance:
        return self._last.bequest(hints)
