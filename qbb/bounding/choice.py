"""Which relaxation bounds a node: the dense one where it fits, and the sparse one where that is cheap."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from qbb.bounding.certificate import Certificate
from qbb.bounding.relaxation import Inheritance, Relaxation, Step, Task
from qbb.standard.form import Model
from qbb.standard.hints import Hints

if TYPE_CHECKING:
    from qbb.bounding.sparse import SparseRelaxation

ALWAYS_DENSE = 500  # variables whose matrices are small beside the interpreter itself

_DENSE_BYTES = 80  # that Algorithm 1 holds at its peak, for each entry of a node's matrix
_MODEST = 400e6  # bytes: more is spent only on an objective with products, which has no other strong bound
_LARGEST = 10_001  # the order beyond which one factorisation takes too long to wait for
_FAR_CHEAPER = 50  # a model is sparse if a node's matrix has this many times its numbers
_PRELUDE = 4.0  # passes over that matrix: what the sparse relaxation may cost before the dense one


def dense_limit(model: Model, room: float) -> int:
    """The greatest order of a node that gets dense matrices, where a worker may take `room` bytes."""
    if model.n**2 * _DENSE_BYTES > _MODEST and np.count_nonzero(model.Q.value) == np.count_nonzero(
        model.diagonal
    ):
        room = min(room, _MODEST)
    return int(min(max(np.sqrt(room / _DENSE_BYTES), ALWAYS_DENSE + 1), _LARGEST))


def wants_sparse(model: Model, N: int, limit: int) -> bool:
    """Whether a node of this order has a use for the sparse relaxation."""
    return limit < N or _FAR_CHEAPER * model.size < N * N


class Choice:
    """A `Relaxation` of two. A cold, sparse node gets both: the first bound comes long before the second."""

    def __init__(self, dense: Relaxation, sparse: "SparseRelaxation", limit: int) -> None:
        self._dense, self._sparse, self._limit = dense, sparse, limit
        self._last: Relaxation = dense

    def steps(self, task: Task) -> Iterator[Step]:
        N, self._last = task.frame.N, self._sparse
        if self._limit < N:
            yield from self._sparse.steps(task)
            return
        if task.inheritance is None and wants_sparse(task.model, N, self._limit):
            for step in self._sparse.steps(task, _PRELUDE * N * N / task.model.size):
                yield step._replace(interim=False)
                if step.certificate.bound >= task.cutoff:
                    return
        self._last = self._dense
        yield from self._dense.steps(task)

    def hints(self, certificate: Certificate) -> Hints:
        return self._last.hints(certificate)

    def bequest(self, hints: Hints) -> Inheritance:
        return self._last.bequest(hints)
