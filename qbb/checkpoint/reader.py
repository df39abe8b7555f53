"""Read formats 2 to 4. Kernels check no index, so all that they rely on is checked here."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from qbb.checkpoint.agreement import check_basis, check_domains, check_objective, holds
from qbb.checkpoint.archive import Arrays
from qbb.checkpoint.contents import Checkpoint
from qbb.checkpoint.fields import MAX_COUNT, Fields, entry, number, require, starts_of
from qbb.checkpoint.log import Log
from qbb.checkpoint.writer import ALLOWANCES
from qbb.model.arrays import MAX_MAGNITUDE
from qbb.model.problem import Problem
from qbb.model.result import Sample
from qbb.presolve.basis import Basis, own_gate
from qbb.presolve.components import members, owners
from qbb.presolve.finite_rows import constrained
from qbb.presolve.part import Part, part_gate
from qbb.presolve.postsolve import NO_POSTSOLVE, Definitions, Postsolve
from qbb.presolve.presolved import Presolved
from qbb.presolve.symmetry import Mirror
from qbb.search.node import Node, Outcome
from qbb.search.tree import Snapshot
from qbb.standard.feasibility import give_over
from qbb.standard.form import Model, model_over, objective
from qbb.standard.gate import Gate, build_gate
from qbb.standard.rows import Rows
from qbb.standard.sparse import Sparse
from qbb.standard.table import DomainTable
from qbb.support.jit import Indices, Vector

_SHARES = 1.001  # what the shares of a tree's open nodes may add up to, with their rounding


def decode(header: dict[str, Any], arrays: Arrays, problem: Problem) -> Checkpoint:
    """The checkpoint of `problem` that `writer.encode` made these from.

    Throughout, the parts' variables are numbered end to end, and `first` has where each part's begin.

    Raises:
        ValueError: Something is missing, malformed, or at odds with the problem.
    """
    fields, n = Fields(arrays), problem.n
    require(all(domain.pieces for domain in problem.domains), "the instance has an empty domain")
    gate = build_gate(problem, number(header, "feasibility_tolerance", 0.0))
    lower, upper = fields.floats("lower", n), fields.floats("upper", n)
    variables = fields.indices("variables", -1, n)
    first = fields.starts("part_variables", -1, len(variables), least=1)
    table = _table(fields, len(variables))
    postsolves = _postsolves(fields, first, lower, upper)
    defined = np.concatenate([variables[:0], *(own.definitions.variable for own in postsolves)])
    bases = _bases(fields, first, lower[variables], upper[variables])
    rebased = np.repeat([basis is not None for basis in bases], np.diff(first)).astype(bool)
    check_domains(gate.table, lower, upper, variables, table, defined, rebased)

    parts = _parts(fields, first, variables, table, problem, gate, lower, postsolves)
    parts = [
        part if basis is None else _rebased(part, basis) for part, basis in zip(parts, bases, strict=True)
    ]
    sign = 1.0 if problem.sense == "min" else -1.0
    offset, rounding = number(header, "offset"), number(header, "rounding", 0.0)
    presolved = Presolved(parts, sign, offset, rounding, problem, lower, upper, gate)
    check_objective(presolved)
    snapshots, log = _trees(fields, parts, first, table), _log(header, fields)
    gaps, complete = entry(header, "gaps", str), entry(header, "presolve_complete", bool)
    return Checkpoint(presolved, snapshots, log, gaps, complete)


def _runs(start: Indices) -> list[slice]:
    return [slice(*pair) for pair in pairwise(start.tolist())]


def _rises(numbers: np.ndarray, start: Indices, after: np.ndarray | None = None) -> bool:
    """Whether within each run every number is above the one before it, or above that one of `after`."""
    rises = np.ones(len(numbers) + 1, bool)
    rises[1:-1] = numbers[1:] > (numbers if after is None else after)[:-1]
    rises[start] = True
    return bool(rises.all())


def _table(fields: Fields, count: int) -> DomainTable:
    lower = fields.floats("piece_lower", -1, least=-MAX_MAGNITUDE)
    upper = fields.floats("piece_upper", len(lower), most=MAX_MAGNITUDE)
    integer = fields.flags("piece_integer", len(lower))
    start = fields.starts("domain_pieces", count, len(lower), least=1)
    require((lower <= upper).all() and _rises(lower, start, upper), "the pieces of a domain are out of order")
    require((lower[integer] % 1 == 0) & (upper[integer] % 1 == 0), "an integer piece has a fractional end")
    return DomainTable(start, lower, upper, integer)


def _parts(
    fields: Fields,
    first: Indices,
    variables: Indices,
    table: DomainTable,
    problem: Problem,
    gate: Gate,
    fixed: Vector,
    postsolves: list[Postsolve],
) -> list[Part]:
    count = len(first) - 1
    steps, grains = (fields.floats(name, count, least=0).tolist() for name in ("step", "grain"))
    rows, mirrors = _rows(fields, first, gate.rows.tolerance), _mirrors(fields, first)
    stated, parts = _stated_rows(gate.rows, first, variables, postsolves, problem.n), []
    for k, (run, model) in enumerate(zip(_runs(first), _models(fields, first, table), strict=True)):
        own_gate, others = part_gate(problem, gate, variables[run], postsolves[k], stated[k])
        own = rows[k]
        if own.m:
            own = own._replace(give=give_over(own, model.lower, model.upper, gate.width[variables[run]]))
            require(np.isfinite(own.give), "the allowance of a row is out of range")
        model = constrained(model, own)
        around = variables[run], own_gate, fixed[others], mirrors[k], postsolves[k]
        parts.append(Part(model, own, steps[k], grains[k], *around))
    return parts


def _models(fields: Fields, first: Indices, table: DomainTable) -> list[Model]:
    """The parts' models, without their rows."""
    q, q_low = fields.floats("q", first[-1]), fields.floats("q_low", first[-1])
    constants = fields.floats("constant", len(first) - 1).tolist()
    squares, models = zip(_squares(fields, "Q", first), _squares(fields, "Q_low", first), strict=True), []
    for run, (Q, Q_low), constant in zip(_runs(first), squares, constants, strict=True):
        start = table.start[run.start : run.stop + 1]
        pieces = slice(start[0], start[-1])
        own = DomainTable(start - start[0], table.lower[pieces], table.upper[pieces], table.integer[pieces])
        models.append(model_over(own, Q, q[run], constant)._replace(Q_low=Q_low, q_low=q_low[run]))
    return models


def _squares(fields: Fields, name: str, first: Indices) -> list[Sparse]:
    """A square matrix for each part. One that is full has all of its entries, and no columns."""
    sizes = np.diff(first)
    order = np.repeat(sizes, sizes)
    entries = fields.indices(f"{name}_entries", first[-1], order + 1)
    start = starts_of(entries)
    is_nonzero, nonzeros = fields.masked(name, start[-1])
    value = np.zeros(start[-1])
    value[is_nonzero] = nonzeros
    full = np.repeat(fields.flags(f"{name}_full", len(sizes)), sizes)
    require(entries[full] == order[full], f"a full {name} lacks entries")
    listed = starts_of(np.where(full, 0, entries))
    column = fields.indices(f"{name}_column", listed[-1], np.repeat(order, np.diff(listed)))
    require(_rises(column, listed), f"{name}_column is out of order")
    return [
        Sparse(start[run.start : run.stop + 1] - values.start, column[columns], value[values])
        for run, columns, values in zip(_runs(first), _runs(listed[first]), _runs(start[first]), strict=True)
    ]


def _rows(fields: Fields, first: Indices, tolerance: float) -> list[Rows]:
    """The rows of each part, without their give."""
    value, lower = fields.floats("row_value", -1), fields.floats("row_lower", -1)
    m = len(lower)
    start = fields.starts("row_entries", m, len(value), least=1)
    first_row = fields.starts("part_rows", len(first) - 1, m)
    column = fields.indices("row_column", len(value), np.repeat(np.diff(first), np.diff(start[first_row])))
    rows = Rows(
        start=start,
        row=np.repeat(np.arange(m), np.diff(start)),
        column=column,
        value=value,
        reach=fields.floats("row_reach", len(value), least=0, most=math.inf),
        lower=lower,
        upper=fields.floats("row_upper", m),
        **{name: fields.floats(f"row_{name}", m, least=0, most=math.inf) for name in ALLOWANCES},
        give=np.zeros(m),
        integer=fields.flags("row_integer", m),
        origin=np.full(m, -1),
        tolerance=tolerance,
    )
    require(_rises(column, start), "row_column is out of order")
    require(value != 0, "row_value holds a zero")
    require(lower <= rows.upper, "the sides of a row cross")
    none = rows.take(np.arange(0))
    return [rows.take(np.arange(a, b)) if a < b else none for a, b in pairwise(first_row.tolist())]


def _mirrors(fields: Fields, first: Indices) -> list[list[Mirror]]:
    centre = fields.floats("member_centre", -1, least=-MAX_MAGNITUDE, most=MAX_MAGNITUDE)
    start = fields.starts("mirror_members", -1, len(centre), least=1)
    first_mirror = fields.starts("part_mirrors", len(first) - 1, len(start) - 1)
    part = np.repeat(np.arange(len(first) - 1), np.diff(start[first_mirror]))
    member = fields.indices("member", len(centre), np.diff(first)[part])
    require(np.bincount(first[part] + member) <= 1, "a variable is in two mirrors")
    pivots = fields.indices("mirror_pivot", len(start) - 1, np.diff(start)).tolist()
    mirrors = [
        Mirror(member[run], centre[run], pivot) for run, pivot in zip(_runs(start), pivots, strict=True)
    ]
    return [mirrors[run] for run in _runs(first_mirror)]


def _postsolves(fields: Fields, first: Indices, lower: Vector, upper: Vector) -> list[Postsolve]:
    if not fields.has("part_defined"):
        return [NO_POSTSOLVE] * (len(first) - 1)
    j, value = fields.indices("defined_variable", -1, len(lower)), fields.floats("term_value", -1)
    start = fields.starts("defined_terms", len(j), len(value), least=1)
    first_defined = fields.starts("part_defined", len(first) - 1, len(j))
    order = np.repeat(np.diff(first), np.diff(start[first_defined]))
    terms = Sparse(start, fields.indices("term_column", len(value), order), value)
    constant, divisor = fields.floats("defined_constant", len(j)), fields.floats("defined_divisor", len(j))
    require(divisor != 0, "defined_divisor holds a zero")
    definitions = Definitions(j, terms, constant, divisor, fields.flags("defined_loose", len(j)))
    return [
        Postsolve(definitions.take(np.arange(a, b)), lower[j[a:b]], upper[j[a:b]]) if a < b else NO_POSTSOLVE
        for a, b in pairwise(first_defined.tolist())
    ]


def _bases(fields: Fields, first: Indices, lower: Vector, upper: Vector) -> list[Basis | None]:
    bases: list[Basis | None] = [None] * (len(first) - 1)
    if not fields.has("has_basis"):
        return bases
    owner = np.flatnonzero(fields.flags("has_basis", len(bases)))
    sizes = np.diff(first)[owner]
    origin = fields.floats("basis_origin", sizes.sum())
    U, inverse = (fields.floats(f"basis_{name}", int(sizes @ sizes)) for name in ("U", "inverse"))
    for k, n, own, square in zip(
        owner, sizes, _runs(starts_of(sizes)), _runs(starts_of(sizes**2)), strict=True
    ):
        box = lower[first[k] : first[k + 1]], upper[first[k] : first[k + 1]]
        bases[k] = Basis(origin[own], U[square].reshape(n, n), inverse[square].reshape(n, n), *box)
    return bases


def _rebased(part: Part, basis: Basis) -> Part:
    check_basis(part, basis)
    return replace(part, gate=own_gate(part.model.table, part.rows), fixed=np.zeros(0), basis=basis)


def _stated_rows(
    rows: Rows, first: Indices, variables: Indices, postsolves: list[Postsolve], n: int
) -> list[Indices]:
    """For each part, the user's rows whose variables are its own or fixed."""
    part_of = np.full(n, -1)
    part_of[variables] = np.repeat(np.arange(len(first) - 1), np.diff(first))
    for k, own in enumerate(postsolves):
        if len(own.lower):
            part_of[own.definitions.variable] = k
    return members(owners(rows, part_of), len(first) - 1)


def _trees(fields: Fields, parts: list[Part], first: Indices, table: DomainTable) -> list[Snapshot]:
    count = len(parts)
    closed = fields.floats("closed_bound", count, least=-math.inf, most=math.inf).tolist()
    solved = fields.indices("solved", count, MAX_COUNT).tolist()
    point_start = starts_of(np.diff(first) * fields.flags("has_incumbent", count))
    points, snapshots = fields.floats("incumbent", point_start[-1]), []
    own = zip(parts, _runs(point_start), _nodes(fields, parts, first, table), closed, solved, strict=True)
    for part, run, nodes, bound, done in own:
        x = points[run] if run.start < run.stop else None
        if x is not None and part.admit(x) is None:
            # An earlier qbb had another test of feasibility. What this point has pruned is no better than it.
            inside = (part.model.lower <= x) & (x <= part.model.upper)
            require(inside, "its best point lies outside the domains")
            bound = min(bound, objective(part.model, x))
            x = None
        snapshots.append(Snapshot(x, Outcome(nodes, bound, done)))
    return snapshots


def _nodes(fields: Fields, parts: list[Part], first: Indices, table: DomainTable) -> list[list[Node]]:
    bounds = fields.floats("node_bound", -1, least=-math.inf, most=math.inf).tolist()
    shares = fields.floats("node_share", len(bounds), least=0, most=_SHARES).tolist()
    first_node = fields.starts("part_nodes", len(parts), len(bounds))
    part_of = np.repeat(np.arange(len(parts)), np.diff(first_node))
    require(np.bincount(part_of, shares) <= _SHARES, "node_share adds up to more than the tree")
    first_bit = starts_of(2 * np.diff(first)[part_of])
    moved, ends = fields.masked("box", first_bit[-1])

    nodes, used = [], 0
    for k, bits, bound, share in zip(part_of.tolist(), _runs(first_bit), bounds, shares, strict=True):
        model, places = parts[k].model, moved[bits].nonzero()[0]
        box = np.concatenate((model.lower, model.upper))  # an array of its own, to be freed with the node
        lower, upper = box[: model.n], box[model.n :]
        if len(places):
            box[places] = ends[used : used + len(places)]
            used += len(places)
            is_valid = holds(table, first[k] + places % model.n, box[places]).all() and (lower <= upper).all()
            require(is_valid, "the ends of a node's box cross, or lie outside the domains")
        nodes.append(Node(lower, upper, bound, share))
    return [nodes[run] for run in _runs(first_node)]


def _log(header: dict[str, Any], fields: Fields) -> Log:
    samples = fields.raw("history", -1, 4).astype(np.float64)
    counted = (samples[:, :2] >= 0) & (samples[:, :2] < MAX_COUNT)
    require(counted.all() and not np.isnan(samples[:, 3]).any(), "history is out of range")
    history = [
        Sample(seconds, int(nodes), None if math.isnan(value) else value, bound)
        for seconds, nodes, value, bound in samples.tolist()
    ]
    timings = entry(header, "timings", dict)
    return Log(number(header, "seconds", 0.0), history, {phase: number(timings, phase) for phase in timings})
