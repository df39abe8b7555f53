"""Lay a checkpoint out in one of the formats 2 to 5, where each array holds the parts end to end.

A stop waits for its save. So no NumPy call here is made once for each part, mirror or node.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from qbb.checkpoint.archive import Arrays
from qbb.checkpoint.contents import Checkpoint
from qbb.presolve.part import Part
from qbb.presolve.presolved import Presolved, Shrunk
from qbb.search.tree import Snapshot
from qbb.standard.sparse import Sparse, is_full
from qbb.support.jit import Indices, Vector

# Format 3 adds a postsolve to 2, 4 a basis, and 5 a reduced graph. A search is saved in the first that holds
# it, which more versions can read.
FORMAT = 5

ALLOWANCES = ("lower_size", "upper_size", "cap", "lost")  # of a row, beside the `reach` of its entries

_BLOCK = 1 << 18  # numbers that are compared at a time, to keep the copies small
_SAMPLE = 64  # numbers that are tried in a shorter type before all are


def encode(checkpoint: Checkpoint) -> tuple[dict[str, Any], Arrays]:
    """The header's fields and the arrays."""
    presolved, snapshots, log, gaps, presolve_complete = checkpoint
    postsolves, bases = _postsolves(presolved.parts), _bases(presolved.parts)
    core, presolved = _core(presolved), presolved.inner if isinstance(presolved, Shrunk) else presolved
    header = {
        "format": 5 if core else 4 if bases else 3 if postsolves else 2,
        "offset": presolved.offset,
        "rounding": presolved.rounding,
        "feasibility_tolerance": presolved.gate.rows.tolerance,
        "gaps": gaps,
        "presolve_complete": presolve_complete,
        "seconds": log.seconds,
        "timings": dict(log.timings),
    }
    arrays = {
        "lower": _shortened(presolved.lower),
        "upper": _shortened(presolved.upper),
        "history": np.array(log.history, np.float64).reshape(-1, 4),  # None becomes NaN
    }
    return header, arrays | encode_parts(presolved.parts, snapshots) | postsolves | bases | core


def encode_parts(parts: list[Part], snapshots: list[Snapshot]) -> Arrays:
    """The arrays of some parts and their trees."""
    return _models(parts) | _rows(parts) | _mirrors(parts) | _trees(parts, snapshots)


def masked(name: str, arrays: Sequence[Vector], usual: Sequence[Vector] | None = None) -> Arrays:
    """Some arrays end to end, as a bit for each number, and the numbers that are not the usual ones, or 0."""
    block = np.cumsum([len(array) for array in arrays]) // _BLOCK
    masks, values = [np.zeros(0, bool)], []
    for first, last in pairwise([*np.flatnonzero(np.diff(block, prepend=-1)).tolist(), len(arrays)]):
        own = arrays[first] if last == first + 1 else np.concatenate(arrays[first:last])
        masks.append(own != (0 if usual is None else np.concatenate(usual[first:last])))
        values.append(_shortened(own if masks[-1].all() else own[masks[-1]]))
    return {f"{name}_mask": np.packbits(np.concatenate(masks)), f"{name}_value": _joined(values)}


def _models(parts: list[Part]) -> Arrays:
    models = [part.model for part in parts]
    tables = [model.table for model in models]
    return {
        "part_variables": _listed([len(part.variables) for part in parts]),
        "constant": _listed([model.constant for model in models]),
        "step": _listed([part.step for part in parts]),
        "grain": _listed([part.grain for part in parts]),
        "variables": _joined([part.variables for part in parts]),
        "q": _joined([model.q for model in models]),
        "q_low": _joined([model.q_low for model in models]),
        **_squares("Q", [model.Q for model in models]),
        **_squares("Q_low", [model.Q_low for model in models]),
        "domain_pieces": _sizes([table.start for table in tables]),
        "piece_lower": _joined([table.lower for table in tables]),
        "piece_upper": _joined([table.upper for table in tables]),
        "piece_integer": _joined([table.integer for table in tables]),
    }


def _squares(name: str, matrices: list[Sparse]) -> Arrays:
    return {
        f"{name}_full": _listed([is_full(matrix) for matrix in matrices]),
        f"{name}_entries": _sizes([matrix.start for matrix in matrices]),
        f"{name}_column": _joined([matrix.column for matrix in matrices]),
        **masked(name, [matrix.value for matrix in matrices]),
    }


def _rows(parts: list[Part]) -> Arrays:
    own = [part.rows for part in parts if part.rows.m]
    names = ("column", "value", "reach", "lower", "upper", "integer", *ALLOWANCES)
    return {
        "part_rows": _listed([part.rows.m for part in parts]),
        "row_entries": _sizes([rows.start for rows in own]),
        **{f"row_{name}": _joined([getattr(rows, name) for rows in own]) for name in names},
    }


def _mirrors(parts: list[Part]) -> Arrays:
    mirrors = [mirror for part in parts for mirror in part.mirrors]
    return {
        "part_mirrors": _listed([len(part.mirrors) for part in parts]),
        "mirror_members": _listed([len(mirror.members) for mirror in mirrors]),
        "mirror_pivot": _listed([mirror.pivot for mirror in mirrors]),
        "member": _joined([mirror.members for mirror in mirrors]),
        "member_centre": _joined([mirror.centre for mirror in mirrors]),
    }


def _postsolves(parts: list[Part]) -> Arrays:
    own = [part.postsolve.definitions for part in parts if len(part.postsolve.lower)]
    if not own:
        return {}
    names = ("variable", "constant", "divisor", "loose")
    return {
        "part_defined": _listed([len(part.postsolve.lower) for part in parts]),
        **{f"defined_{name}": _joined([getattr(each, name) for each in own]) for name in names},
        "defined_terms": _sizes([each.terms.start for each in own]),
        "term_column": _joined([each.terms.column for each in own]),
        "term_value": _joined([each.terms.value for each in own]),
    }


def _bases(parts: list[Part]) -> Arrays:
    own = [part.basis for part in parts if part.basis is not None]
    if not own:
        return {}
    return {
        "has_basis": _listed([part.basis is not None for part in parts]),
        "basis_origin": _joined([basis.origin for basis in own]),
        "basis_U": _joined([basis.U.ravel() for basis in own]),
        "basis_inverse": _joined([basis.inverse.ravel() for basis in own]),
    }


def _core(presolved: Presolved) -> Arrays:
    if not isinstance(presolved, Shrunk):
        return {}
    graph, rules = presolved.core.graph, presolved.core.rules
    arrays = {
        "is_spin": presolved.core.spins,
        "edge_left": graph.left,
        "edge_right": graph.right,
        "edge_weight": graph.weight.real,
        "edge_low": graph.weight.imag,
        "rule_vertex": rules.vertex,
        "rule_literal": rules.literals,
    }
    return {name: _shortened(array) for name, array in arrays.items()}


def _trees(parts: list[Part], snapshots: list[Snapshot]) -> Arrays:
    outcomes = [snapshot.outcome for snapshot in snapshots]
    nodes = [node for outcome in outcomes for node in outcome.children]
    roots: list[Vector] = []
    for part, outcome in zip(parts, outcomes, strict=True):
        roots += [part.model.lower, part.model.upper] * len(outcome.children)
    return {
        "has_incumbent": _listed([snapshot.x is not None for snapshot in snapshots]),
        "incumbent": _joined([snapshot.x for snapshot in snapshots if snapshot.x is not None]),
        "closed_bound": _listed([outcome.closed_bound for outcome in outcomes]),
        "solved": _listed([outcome.nodes for outcome in outcomes]),
        "part_nodes": _listed([len(outcome.children) for outcome in outcomes]),
        "node_bound": _listed([node.bound for node in nodes]),
        "node_share": _listed([node.share for node in nodes]),
        **masked("box", [end for node in nodes for end in (node.lower, node.upper)], roots),
    }


def _sizes(starts: list[Indices]) -> np.ndarray:
    """The sizes of the runs that each of some `start` arrays marks out."""
    seams = np.cumsum([len(start) for start in starts[:-1]], dtype=np.int64) - 1
    return _shortened(np.delete(np.diff(np.concatenate(starts or [np.zeros(1, np.int64)])), seams))


def _listed(numbers: Sequence[float]) -> np.ndarray:
    return _shortened(np.array(numbers))


def _joined(arrays: Sequence[np.ndarray]) -> np.ndarray:
    return _shortened(arrays[0] if len(arrays) == 1 else np.concatenate(arrays or [np.zeros(0)]))


def _shortened(array: np.ndarray) -> np.ndarray:
    """The array in a shorter type, if that holds every entry exactly."""
    with np.errstate(all="ignore"):
        for kind in (np.int8, np.float32 if array.dtype.kind == "f" else np.int32):
            sample = array[:_SAMPLE]
            if (sample.astype(kind) == sample).all() and ((short := array.astype(kind)) == array).all():
                return short
    return array
