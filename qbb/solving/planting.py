"""The trees of a solve, as they stand before its first node."""

import numpy as np

from qbb.bounding.certificate import certify_plain
from qbb.bounding.signs import sign_bound
from qbb.bounding.subproblem import restrict_model
from qbb.model.settings import Settings
from qbb.presolve.part import Part
from qbb.presolve.presolved import Presolved
from qbb.search.forest import Forest
from qbb.search.gap import requested_gap
from qbb.search.node import Node, Outcome
from qbb.search.precision import precisions
from qbb.search.tree import Snapshot, Tree
from qbb.standard.form import Model
from qbb.standard.frame import frame_of
from qbb.standard.rows import excess
from qbb.support.jit import Vector


def root(part: Part) -> Outcome:
    """The root, with a crude bound: however soon the search stops, it has one."""
    model = part.model
    bound = max(frame_of(model, model.lower, model.upper).floor, sign_bound(model, model.lower, model.upper))
    if part.basis is not None:
        bound = max(bound, _convex_bound(model))
    return Outcome([Node(model.lower, model.upper, bound)], nodes=0)


def _convex_bound(model: Model) -> float:
    """About the least value of a convex objective, without domains or rows."""
    frame, go = frame_of(model, model.lower, model.upper), np.zeros(1, bool)
    if (sub := restrict_model(model, frame, model.lower, go)) is None or frame.N == 1:
        return -np.inf
    return certify_plain(sub, np.zeros(frame.N), -np.inf, go).bound


def corner(part: Part) -> Vector | None:
    """A first candidate, unless it would spend the tolerance: presolve leaves intervals a margin for that."""
    x, rows = part.model.lower, part.rows
    if part.basis is not None:
        return np.zeros(len(x))
    if rows.m and part.gate.width[: len(x)].any():
        return None if any((excess(rows, x[rows.column], sign) > 0).any() for sign in (-1.0, 1.0)) else x
    return x


def plant(
    presolved: Presolved, snapshots: list[Snapshot], start: Vector | None, settings: Settings
) -> Forest:
    """A tree for each part, with the nodes of its snapshot, and the start if the user gave one."""
    own = zip(presolved.parts, precisions(presolved.parts, settings.abs_gap is None), strict=True)
    trees = [Tree(part, precision, settings.node_order == "depth") for part, precision in own]
    for tree, snapshot in zip(trees, snapshots, strict=True):
        tree.graft(snapshot)
    if start is not None:
        for tree, x in zip(trees, presolved.project(presolved.checked_start(start)), strict=True):
            tree.offer(x)
    return Forest(trees, presolved.offset, requested_gap(settings), presolved.rounding)
