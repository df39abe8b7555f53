"""Turn format 1 into format 2, which is then read and checked like any other file.

Format 1 has dense arrays for each part, and writes an inequality as a'x - s = b with a slack variable s.
The row's sides are b plus the ends of the slack's domain, and the slack is left out of every box.

A box that was narrowed on a slack grows by that, and keeps its bound, which need not hold for the points
that it gains. But each of those is also in the box that held it before, under a bound that does hold for it,
or else it was closed, and `closed_bound` counts it. So the least bound stays true, and no point is lost.
Boxes that overlap only cost time. Those that become equal are merged, under the least of their bounds.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from qbb.checkpoint.archive import Arrays
from qbb.checkpoint.fields import MAX_COUNT, Fields, entry, require
from qbb.checkpoint.writer import ALLOWANCES, encode_parts, masked
from qbb.model.arrays import MAX_MAGNITUDE
from qbb.model.domains import Domain, Piece
from qbb.model.exact import two_product
from qbb.presolve.components import members
from qbb.presolve.finite_rows import EXACT_SUM
from qbb.presolve.lattice import for_each, lattice_of
from qbb.standard import sparse
from qbb.support.jit import Indices, Mask, Matrix, Vector

_DEFAULTS = {"rounding": 0.0, "feasibility_tolerance": 1e-9, "gaps": ""}  # what the first files lack
_NOT_SEARCH = {"presolve", "checkpoints", "queue", "idle"}  # phases that a run has even if it takes no node


def migrate(header: dict[str, Any], arrays: Arrays) -> tuple[dict[str, Any], Arrays]:
    """The header and the arrays in format 2.

    Raises:
        ValueError: They are not those of format 1.
    """
    count, searched = entry(header, "parts", int), entry(header, "timings", dict).keys() - _NOT_SEARCH
    require(count == sum(name.endswith("/variables") for name in arrays), "it holds another number of parts")
    parts, ends, roots = [encode_parts([], [])], list[Vector](), list[Vector]()
    for k in range(count):
        with np.errstate(all="ignore"):  # the reader refuses whatever has overflowed
            part, boxes, root = _part(Fields(arrays, f"{k}/"))
        parts.append(part)
        ends += [end for box in boxes for end in box]
        roots += [*root] * len(boxes)
    joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[-1]}
    for name in ("Q", "Q_low"):
        joined |= masked(name, [joined[f"{name}_value"]])
    shared = {name: arrays[name] for name in ("lower", "upper", "history") if name in arrays}
    # A limit that cuts presolve short also ends the run, so any work on a root came after a whole presolve.
    return _DEFAULTS | header | {"presolve_complete": bool(searched)}, joined | shared | masked(
        "box", ends, roots
    )


def _part(fields: Fields) -> tuple[Arrays, list[Matrix], Matrix]:
    """A part's arrays, the lower and upper ends of each of its boxes, and those of its root."""
    variables, N = fields.indices("variables", -1, MAX_COUNT), len(fields.raw("q", -1))
    n = len(variables)
    require(0 < n <= N, f"{fields.prefix}variables has the wrong length")
    pieces = fields.floats("pieces", -1, 3)
    start = fields.indices("first_piece", N + 1, len(pieces) + 1)
    is_monotone = start[0] == 0 and start[-1] == len(pieces) and (np.diff(start) > 0).all()
    require(is_monotone, f"{fields.prefix}first_piece is out of order")
    require(np.diff(start[n:]) == 1, f"{fields.prefix}pieces has a slack of several pieces")
    root, own = np.array([pieces[start[:-1], 0], pieces[start[1:] - 1, 1]]), pieces[: start[n]]
    require(np.abs(own) <= MAX_MAGNITUDE, f"{fields.prefix}pieces is out of range")
    listed = [Piece(low, high, bool(integer)) for low, high, integer in own.tolist()]
    domains = [Domain(listed[a:b]) for a, b in pairwise(start[: n + 1].tolist())]
    require(all(domain.pieces for domain in domains), f"{fields.prefix}pieces holds an empty domain")
    tree, boxes = _tree(fields, n, root)
    arrays = {
        "part_variables": np.array([n]),
        "variables": variables,
        "domain_pieces": np.diff(start[: n + 1]),
        "piece_lower": own[:, 0],
        "piece_upper": own[:, 1],
        "piece_integer": own[:, 2],
    }
    arrays |= _objective(fields, n, N) | _rows(fields, domains, root) | _mirrors(fields, n) | tree
    return arrays, boxes, root[:, :n]


def _objective(fields: Fields, n: int, N: int) -> Arrays:
    arrays = {name: fields.floats(name)[None] for name in ("constant", "step")}
    arrays["grain"] = fields.floats("grain")[None] if fields.has("grain") else arrays["step"]
    for name in ("q", "q_low"):
        vector = fields.floats(name, N) if name == "q" or fields.has(name) else np.zeros(N)
        require(vector[n:] == 0, f"{fields.prefix}{name} depends on a slack")
        arrays[name] = vector[:n]
    for name in ("Q", "Q_low"):
        matrix = sparse.empty(n)
        if name == "Q" or fields.has(name):
            dense = fields.floats(name, N, N)
            require(not (dense[n:].any() or dense[:, n:].any()), f"{fields.prefix}{name} depends on a slack")
            matrix = sparse.square(dense[:n, :n])
        arrays |= {
            f"{name}_full": np.array([sparse.is_full(matrix)]),
            f"{name}_entries": np.diff(matrix.start),
            f"{name}_column": matrix.column,
            f"{name}_value": matrix.value,
        }
    return arrays


def _rows(fields: Fields, domains: list[Domain], root: Matrix) -> Arrays:
    """The rows between their sides. If the file has no allowances, those not whole get their rounding."""
    b, n, N = fields.floats("b", -1), len(domains), root.shape[1]
    m = len(b)
    A, slack = fields.floats("A", m, N), fields.indices("slack", m, N, least=-1)
    ranged = np.flatnonzero(slack >= 0)
    is_own = np.array_equal(slack[ranged], np.arange(n, N)) and (A[ranged, slack[ranged]] == -1).all()
    require(is_own and np.count_nonzero(A[:, n:]) == N - n, f"{fields.prefix}slack does not match A")
    sides = b + np.where(slack >= 0, root[:, slack], 0.0)
    row, column = np.nonzero(A[:, :n])
    value = A[row, column]
    whole = _whole(row, column, value, sides, domains)
    rounding = np.abs(sides[0]), np.abs(sides[1]), np.zeros(m), np.zeros(m)
    allowances = {"reach": np.full(len(row), math.inf), **dict(zip(ALLOWANCES, rounding, strict=True))}
    owners = {name: row if name == "reach" else np.arange(m) for name in allowances}
    for name in filter(fields.has, allowances):
        allowances[name] = fields.floats(name, len(owners[name]), least=0, most=math.inf)
        whole[owners[name][allowances[name] > 0]] = False
    return {
        "part_rows": np.array([m]),
        "row_entries": np.bincount(row, minlength=m),
        "row_column": column,
        "row_value": value,
        "row_lower": sides[0],
        "row_upper": sides[1],
        "row_integer": whole,
        **{f"row_{name}": np.where(whole[owners[name]], 0.0, own) for name, own in allowances.items()},
    }


def _whole(row: Indices, column: Indices, value: Vector, sides: Matrix, domains: list[Domain]) -> Mask:
    """The rows whose numbers prove that the activity is summed exactly, and misses a side by 1 or not at all.

    An integer slack says as much, but an equality has none.
    """
    origin, spacing = np.array(for_each(lattice_of, domains))[column, :2].T
    lower, upper = np.array([(domain.lower, domain.upper) for domain in domains])[column].T
    origin[lower == upper] = lower[lower == upper]
    base, base_error = two_product(value, origin)
    move, move_error = two_product(value, spacing)
    exact = ((move != 0) | (lower == upper)) & (move % 1 == 0) & (base % 0.5 == 0)
    exact &= (base_error == 0) & (move_error == 0)
    terms = ~exact, base, np.abs(value) * (np.abs(lower) + np.abs(upper))
    inexact, activity, size = (np.bincount(row, term, sides.shape[1]) for term in terms)
    aligned = (np.abs(sides) <= EXACT_SUM) & (sides % 0.5 == 0) & ((activity - sides) % 1 == 0)
    return (inexact == 0) & (size <= EXACT_SUM) & aligned.all(axis=0)


def _mirrors(fields: Fields, n: int) -> Arrays:
    pivots, centres = fields.indices("pivots", n, n, least=-1), fields.floats("centres", n)
    own = np.unique(pivots[pivots >= 0])
    require(pivots[own] == own, f"{fields.prefix}pivots names a variable outside its mirror")
    groups = members(np.where(pivots >= 0, np.searchsorted(own, pivots), -1), len(own))
    member = np.concatenate([own[:0], *groups])
    return {
        "part_mirrors": np.array([len(own)]),
        "mirror_members": np.array([len(group) for group in groups], np.int64),
        "mirror_pivot": np.array(list(map(np.searchsorted, groups, own)), np.int64),
        "member": member,
        "member_centre": centres[member],
    }


def _tree(fields: Fields, n: int, root: Matrix) -> tuple[Arrays, list[Matrix]]:
    N, bounds = root.shape[1], fields.floats("node_bound", -1, least=-math.inf, most=math.inf)
    shares, points = fields.floats("node_share", len(bounds), least=0), fields.floats("incumbent", -1, N)
    require(len(points) <= 1, f"{fields.prefix}incumbent holds several points")
    lower, upper = (fields.raw(name, len(bounds), N) for name in ("node_lower", "node_upper"))
    inside = (root[0] <= lower) & (lower <= upper) & (upper <= root[1])
    require(inside, f"a box of {fields.prefix}node_lower and node_upper lies outside the domains")
    boxes, numbers = np.stack((lower[:, :n], upper[:, :n]), axis=1), dict[bytes, int]()
    merged = np.array([numbers.setdefault((box + 0).tobytes(), len(numbers)) for box in boxes], np.int64)
    least = np.full(len(numbers), math.inf)
    np.minimum.at(least, merged, bounds)
    solved = fields.floats("solved", least=0, most=MAX_COUNT)
    arrays = {
        "has_incumbent": np.array([len(points)]),
        "incumbent": points[:, :n].ravel(),
        "closed_bound": fields.floats("closed_bound", least=-math.inf, most=math.inf)[None],
        "solved": solved.astype(np.int64)[None],
        "part_nodes": np.array([len(numbers)]),
        "node_bound": least,
        "node_share": np.bincount(merged, shares, len(numbers)),
    }
    return arrays, [boxes[k] for k in np.unique(merged, return_index=True)[1]]
