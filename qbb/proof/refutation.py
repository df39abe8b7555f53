"""Reasons why a box may hold no feasible point. They are only proposed here."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from qbb.presolve.part import Part
from qbb.presolve.reduction import Stopped
from qbb.proof.root import Root
from qbb.proof.surfaces import Translator
from qbb.search.witness import least_violation
from qbb.standard.frame import Frame, frame_of
from qbb.standard.rows import Rows
from qbb.support.jit import Flag, Vector
from qbb.verify.records import LARGEST_CORE, Propagation, Reason

_DEPENDENT = 1e-7  # rows of length 1 that have a combination shorter than this count as dependent


def refutations(
    part: Part, root: Root, translator: Translator, lower: Vector, upper: Vector, stop: Flag
) -> Iterator[Reason]:
    """A conflict of equalities, then an LP's multipliers, and then the rows that its point misses."""
    x = lower
    if (lower < upper).any():
        frame = frame_of(part.model, lower, upper)
        plain = translator.plain(frame, weight=0.0)
        if (y := _conflict(part.rows, frame, lower, upper)).any():
            yield translator.with_duals(plain, y)
        with suppress(Stopped):
            x, y = least_violation(part.rows, lower, upper, part.gate.width[: part.model.n], stop)
            yield translator.with_duals(plain, y)
    yield Propagation(root.violated_rows(translator.stated_rows, part.variables, x))


def _conflict(rows: Rows, frame: Frame, lower: Vector, upper: Vector) -> Vector:
    """Multipliers of the equalities under which their variables nearly cancel, and their sides do not."""
    y, chosen = np.zeros(rows.m), np.flatnonzero(rows.lower == rows.upper)
    if not 1 < len(chosen) <= LARGEST_CORE or frame.N > LARGEST_CORE:
        return y
    equalities = rows.take(chosen)
    E = equalities.dense(len(lower))[:, frame.variable[1:]] * frame.radius[1:]
    length = np.where(E.any(axis=1), np.linalg.norm(E, axis=1), np.inf)
    miss = equalities.activity(-0.5 * (lower + upper)[equalities.column], equalities.lower) / length
    U, sizes, _ = np.linalg.svd(E / length[:, None])
    null = U[:, np.count_nonzero(sizes > _DEPENDENT) :]
    y[chosen] = null @ (miss @ null) / length
    return y
