"""The relaxation of a node whose matrices fit in memory: Algorithm 1, from the parent's pool."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qbb.bounding.certificate import INFEASIBLE, Certificate
from qbb.bounding.cutting_surfaces import CuttingSurfaces
from qbb.bounding.pool import Pool, WarmFactor
from qbb.bounding.relaxation import Step, Task
from qbb.bounding.subproblem import restrict_model
from qbb.cuts.batch import Coordinates, trace_lineage
from qbb.standard.hints import Hints
from qbb.support.jit import Flag


class PoolInheritance(NamedTuple):
    """A parent's pool, the coordinates that it is in, and the separator's factor if it has one."""

    coordinates: Coordinates
    pool: Pool
    factor: WarmFactor | None

    @property
    def nbytes(self) -> int:
        size = sum(surface.nbytes for surface in self.pool.surfaces) + 3 * self.coordinates.centre.nbytes
        return size + (self.factor.V.nbytes if self.factor else 0)


class DenseRelaxation:
    """A `Relaxation` by cutting surfaces."""

    def __init__(self, algorithm: CuttingSurfaces, stop: Flag, name: str = "cutting surfaces") -> None:
        self.name = name
        self._algorithm = algorithm
        self._stop = stop

    def is_quick(self, n: int) -> bool:
        return False

    def steps(self, task: Task) -> Iterator[Step]:
        model, frame, fixed, inheritance, cutoff = task
        sub = restrict_model(model, frame, fixed, self._stop)
        if sub is None:
            yield Step(INFEASIBLE, False)
            return
        pool, factor = Pool(), None
        if isinstance(inheritance, PoolInheritance):
            pool = inheritance.pool.restricted(
                trace_lineage(inheritance.coordinates, frame, fixed), sub.sides
            )
            factor = inheritance.factor
        self._coordinates, self._pool = Coordinates(frame.variable, frame.centre, frame.radius), pool
        for certificate, proposal, _, interim in self._algorithm.rounds(sub, pool, factor, cutoff):
            yield Step(certificate, interim, proposal)

    def hints(self, certificate: Certificate) -> Hints:
        return self._algorithm.separator.hints() or Hints(np.clip(certificate.w, -1, 1))

    def bequest(self, hints: Hints) -> PoolInheritance:
        factor = None if hints.factor is None else WarmFactor(self._coordinates.variable, hints.factor)
        return PoolInheritance(self._coordinates, self._pool, factor)
