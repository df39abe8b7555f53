"""What a checkpoint holds, and how format 1 lays that out in a header and arrays.

Boxes mean something only in the model that was searched: another presolve might keep the other half of a
symmetric problem. So the parts' models are stored too, and a resumed search does not presolve.
"""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from qbb.checkpoint.archive import Arrays
from qbb.checkpoint.log import Log
from qbb.model.domains import Domain, Piece
from qbb.model.problem import Constraints, Problem
from qbb.model.result import Sample
from qbb.model.settings import Settings
from qbb.presolve.components import members
from qbb.presolve.part import Part
from qbb.presolve.presolve import Presolved
from qbb.presolve.symmetry import Mirror
from qbb.search.node import Node, Outcome
from qbb.search.tree import Snapshot
from qbb.standard.feasibility import give_over
from qbb.standard.form import Model, build_model
from qbb.standard.gate import build_gate, narrow_gate
from qbb.standard.rows import Rows, compress
from qbb.support.jit import Indices, Matrix, Vector

FORMAT = 1

_BLOCK = 4096  # boxes converted at a time, to keep the copies small
_ALLOWANCES = ("reach", "lower_size", "upper_size", "cap", "lost")


class Checkpoint(NamedTuple):
    """A search at one moment: the parts, the tree of each, the log, and the gaps that it prunes with."""

    presolved: Presolved
    snapshots: list[Snapshot]
    log: Log
    gaps: str = ""

    def point(self) -> Vector | None:
        """The incumbent in the user's variables, if every part has one."""
        points = [snapshot.x for snapshot in self.snapshots if snapshot.x is not None]
        return self.presolved.restore(points) if len(points) == len(self.snapshots) else None


def encode(checkpoint: Checkpoint) -> tuple[dict[str, Any], Arrays]:
    """The header's fields and the arrays."""
    presolved, snapshots, log, gaps = checkpoint
    header = {
        "parts": len(snapshots),
        "offset": presolved.offset,
        "rounding": presolved.rounding,
        "feasibility_tolerance": presolved.gate.rows.tolerance,
        "gaps": gaps,
        "seconds": log.seconds,
        "timings": dict(log.timings),
    }
    arrays = {
        "lower": presolved.lower,
        "upper": presolved.upper,
        "history": np.array(log.history, np.float64).reshape(-1, 4),  # None becomes NaN
    }
    for k, (part, snapshot) in enumerate(zip(presolved.parts, snapshots, strict=True)):
        own = _encode_part(part) | _encode_tree(snapshot, len(part.model.q))
        arrays |= {f"{k}/{name}": array for name, array in own.items()}
    return header, arrays


def decode(header: dict[str, Any], arrays: Arrays, problem: Problem) -> Checkpoint:
    """The checkpoint of `problem` that `encode` made these from.

    Raises:
        LookupError, TypeError, ValueError: Something is missing or of the wrong shape.
    """
    whole = _Reader(arrays, "")
    readers = [_Reader(arrays, f"{k}/") for k in range(min(header["parts"], problem.n))]
    lower, upper = whole.floats("lower", problem.n), whole.floats("upper", problem.n)
    gate = build_gate(problem, header.get("feasibility_tolerance", Settings.feasibility_tolerance))
    variables = [reader.indices("variables", 0, problem.n, -1) for reader in readers]
    parts = []
    for reader, own, rows in zip(readers, variables, _own_rows(gate.rows, variables, problem.n), strict=True):
        own_gate, others = narrow_gate(problem.domains, gate, own, rows)
        model, step = _decode_model(reader), reader.number("step")
        own_rows = _decode_rows(reader, model, own_gate.width[: len(own)], gate.rows.tolerance)
        parts.append(
            Part(
                model=model._replace(give=own_rows.give),
                rows=own_rows,
                step=step,
                grain=float(reader.optional("grain", np.array(step))),
                variables=own,
                gate=own_gate,
                fixed=lower[others],
                mirrors=_decode_mirrors(reader, len(own)),
            )
        )
    sign = 1.0 if problem.sense == "min" else -1.0
    offset, rounding = float(header["offset"]), float(header.get("rounding", 0.0))
    presolved = Presolved(parts, sign, offset, rounding, problem, lower, upper, gate)
    snapshots = [_decode_tree(reader, part.model) for reader, part in zip(readers, parts, strict=True)]
    history = [
        Sample(seconds, int(nodes), None if math.isnan(objective) else objective, bound)
        for seconds, nodes, objective, bound in whole.floats("history", -1, 4).tolist()
    ]
    timings = {phase: float(seconds) for phase, seconds in dict(header["timings"]).items()}
    return Checkpoint(
        presolved, snapshots, Log(float(header["seconds"]), history, timings), str(header.get("gaps", ""))
    )


class _Reader(NamedTuple):
    """Reads the arrays whose names share a prefix, and checks their shapes: -1 is any length."""

    arrays: Arrays
    prefix: str

    def floats(self, name: str, *shape: int) -> np.ndarray:
        array = self.arrays[self.prefix + name]
        if array.ndim != len(shape) or any(a not in (b, -1) for a, b in zip(shape, array.shape, strict=True)):
            raise ValueError(f"{self.prefix}{name} has the shape {array.shape}")
        return np.array(array, np.float64, order="C")

    def optional(self, name: str, default: np.ndarray) -> np.ndarray:
        return self.floats(name, *default.shape) if self.prefix + name in self.arrays else default

    def number(self, name: str) -> float:
        return float(self.floats(name))

    def indices(self, name: str, least: int, end: int, length: int) -> Indices:
        array = self.floats(name, length)
        if not ((least <= array) & (array < end)).all():
            raise ValueError(f"{self.prefix}{name} is out of range")
        return array.astype(np.int64)


def _encode_part(part: Part) -> Arrays:
    model, table = part.model, part.model.table
    pivots, centres = np.full(len(part.variables), -1), np.zeros(len(part.variables))
    for mirror in part.mirrors:
        pivots[mirror.members], centres[mirror.members] = mirror.members[mirror.pivot], mirror.centre
    return {
        "variables": part.variables,
        "Q": model.Q,
        "q": model.q,
        "constant": np.array(model.constant),
        "A": model.A,
        "b": model.b,
        "slack": model.slack,
        "pieces": np.column_stack((table.lower, table.upper, table.integer)),
        "first_piece": table.start,
        "step": np.array(part.step),
        "grain": np.array(part.grain),
        "pivots": pivots,
        "centres": centres,
        "q_low": model.q_low,
        **({"Q_low": model.Q_low} if len(model.Q_low) else {}),
        **{name: getattr(part.rows, name) for name in _ALLOWANCES},
    }


def _decode_model(reader: _Reader) -> Model:
    q, b = reader.floats("q", -1), reader.floats("b", -1)
    n, m = len(q), len(b)
    pieces = [
        Piece(low, high, bool(integer)) for low, high, integer in reader.floats("pieces", -1, 3).tolist()
    ]
    starts = reader.indices("first_piece", 0, len(pieces) + 1, n + 1).tolist()
    domains = [Domain(pieces[start:end]) for start, end in pairwise(starts)]
    if not all(-math.inf < domain.lower <= domain.upper < math.inf for domain in domains):
        raise ValueError(f"{reader.prefix}pieces holds an empty or unbounded domain")
    rows = reader.floats("A", m, n), b, reader.indices("slack", -1, n, m)
    model = build_model(reader.floats("Q", n, n), q, reader.number("constant"), domains, rows)
    return model._replace(
        Q_low=reader.floats("Q_low", n, n) if f"{reader.prefix}Q_low" in reader.arrays else model.Q_low,
        q_low=reader.optional("q_low", model.q_low),
    )


def _decode_rows(reader: _Reader, model: Model, width: Vector, tolerance: float) -> Rows:
    """The model's rows without their slacks. If the file has no allowances, they get their rounding."""
    lower, upper = (
        model.b + np.where(model.slack >= 0, end[model.slack], 0.0) for end in (model.lower, model.upper)
    )
    rows = compress(Constraints(model.A[:, : len(width)], lower, upper))
    rows = rows._replace(reach=rows.reach + np.inf, lower_size=np.abs(lower), upper_size=np.abs(upper))
    stored: dict[str, Any] = {name: reader.optional(name, getattr(rows, name)) for name in _ALLOWANCES}
    rows = rows._replace(tolerance=tolerance, **stored)
    return rows._replace(give=give_over(rows, model.lower, model.upper, width))


def _decode_mirrors(reader: _Reader, n: int) -> list[Mirror]:
    pivots, centres = reader.indices("pivots", -1, n, n), reader.floats("centres", n)
    groups = {pivot: np.flatnonzero(pivots == pivot) for pivot in sorted(set(pivots.tolist()) - {-1})}
    return [Mirror(group, centres[group], group.tolist().index(pivot)) for pivot, group in groups.items()]


def _own_rows(rows: Rows, variables: list[Indices], n: int) -> list[Indices]:
    """For each part, the user's rows whose variables are its own or fixed."""
    part_of = np.full(n, -1)
    for k, own in enumerate(variables):
        part_of[own] = k
    owners, parts = np.full(rows.m, -1), part_of[rows.column]
    np.maximum.at(owners, rows.row, parts)
    owners[rows.row[(parts >= 0) & (parts != owners[rows.row])]] = -1
    return members(owners, len(variables))


def _encode_tree(snapshot: Snapshot, n: int) -> Arrays:
    nodes, closed_bound, solved = snapshot.outcome
    return {
        "incumbent": np.empty((0, n)) if snapshot.x is None else snapshot.x[None],
        "closed_bound": np.array(closed_bound),
        "solved": np.array(solved),
        "node_lower": _stack([node.lower for node in nodes], n),
        "node_upper": _stack([node.upper for node in nodes], n),
        "node_bound": np.array([node.bound for node in nodes], np.float64),
        "node_share": np.array([node.share for node in nodes], np.float64),
    }


def _stack(rows: list[Vector], n: int) -> Matrix:
    """The rows as one matrix, of bytes if those hold every entry exactly."""
    blocks: list[np.ndarray] = [np.empty((0, n), np.int8)]
    for first in range(0, len(rows), _BLOCK):
        block = np.array(rows[first : first + _BLOCK])
        small = np.clip(block, -128, 127).astype(np.int8)
        blocks.append(small if np.array_equal(small, block) else block)
    return np.concatenate(blocks)


def _decode_tree(reader: _Reader, model: Model) -> Snapshot:
    n, bounds = len(model.q), reader.floats("node_bound", -1)
    lower, upper = (reader.floats(name, len(bounds), n) for name in ("node_lower", "node_upper"))
    if not ((model.lower <= lower) & (lower <= upper) & (upper <= model.upper)).all():
        raise ValueError(f"a box of {reader.prefix}node_lower and node_upper lies outside the domains")
    shares = reader.floats("node_share", len(bounds))
    nodes = [  # each has arrays of its own, to be freed with it
        Node(low.copy(), high.copy(), bound, share)
        for low, high, bound, share in zip(lower, upper, bounds.tolist(), shares.tolist(), strict=True)
    ]
    x = next(iter(reader.floats("incumbent", -1, n)), None)
    return Snapshot(x, Outcome(nodes, reader.number("closed_bound"), int(reader.number("solved"))))
