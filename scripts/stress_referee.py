"""The best points of a small model, by exhaustion in exact arithmetic.

Some optimum is the only stationary point on its face: each variable has an isolated value, sits at the end
of an interval or is free, and at most as many rows are active as variables are free. The referee solves the
KKT system of every face, for all values of the other variables at once. A discrete model has one face.

A point is held as the integers (x d, d), and each matrix as integers over a denominator that cancels.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qbb.model.domains import Domain
from scripts.stress_case import Case, Point, corners, has_interval
from scripts.stress_feasibility import Claim, claim

Integers = NDArray[np.object_]


class Witness(NamedTuple):
    """A point that the solver must account for, and its value of sign * objective."""

    x: Point
    value: Fraction
    claim: Claim


def witnesses(case: Case) -> list[Witness]:
    """The best point that bounds must respect, and a better completion if there is one.

    The list is empty if the solver may call the model infeasible.
    """
    if any(not row.a.any() and not row.lower <= 0 <= row.upper for row in case.rows):
        return []
    blocks = [(block, _best_points(_restrict(case, block))) for block in _blocks(case)]
    found: list[Witness] = []
    for kind in (Claim.BOUND, Claim.COMPLETION):
        if all(kind in best for _, best in blocks):
            entries = sorted(pair for block, best in blocks for pair in zip(block, best[kind], strict=True))
            x = tuple(value for _, value in entries)
            if not found or x != found[0].x:
                found.append(Witness(x, case.value(x), kind))
    return found


def _blocks(case: Case) -> list[list[int]]:
    """The sets of variables that no product and no row joins."""
    label = list(range(case.n))
    for group in [*np.argwhere(case.Q).tolist(), *(np.flatnonzero(row.a).tolist() for row in case.rows)]:
        joined = {label[j] for j in group}
        if len(joined) > 1:
            label = [min(joined) if old in joined else old for old in label]
    return [[j for j in range(case.n) if label[j] == name] for name in sorted(set(label))]


def _restrict(case: Case, block: list[int]) -> Case:
    part = case.select(block)
    return replace(part, rows=tuple(row for row in part.rows if row.a.any()))


def _best_points(case: Case) -> dict[Claim, Point]:
    """For each claim, the best point that has it or a stronger one."""
    n = case.n
    H = case.sign * _integers(np.block([[case.Q, case.q[:, None]], [np.zeros(n + 1)]]))[0]
    sides = [
        toward * np.append(row.a, -side)
        for row in case.rows
        for toward, side in ((-1, row.lower), (1, row.upper))
        if math.isfinite(side)
    ]
    planes = np.array([_integers(side)[0] for side in sides], object).reshape(-1, n + 1)
    reach = int(1 / (2 * case.tolerance + 2.0**-48))  # no allowance exceeds the terms over this
    best: dict[Claim, tuple[Fraction, Point]] = {}
    for X in _stationary_points(H + H.T, planes, case.window or case.domains):
        excess = X @ planes.T
        exact = (excess <= 0).all(axis=1)
        near = exact.copy()
        near[~exact] = (excess[~exact] * reach <= np.abs(X[~exact]) @ np.abs(planes).T).all(axis=1)
        X, exact = X[near], exact[near]
        values = (X @ H * X).sum(axis=1)
        for k in np.argsort(values, kind="stable"):
            value = Fraction(values[k], X[k, n] ** 2)
            if Claim.BOUND in best and value >= best[Claim.BOUND][0]:
                break
            x = tuple(Fraction(entry, X[k, n]) for entry in X[k, :n])
            strength = Claim.BOUND if exact[k] else claim(case, x)
            for kind in (Claim.COMPLETION, Claim.BOUND):
                if kind <= strength and (kind not in best or value < best[kind][0]):
                    best[kind] = value, x
    return {kind: x for kind, (_, x) in best.items()}


def _stationary_points(G: Integers, planes: Integers, domains: tuple[Domain, ...]) -> Iterator[Integers]:
    """Face by face, the points in the domains. G is the Hessian, and a plane p is active where p'x = 0."""
    n = len(domains)
    values = [corners(domain) for domain in domains]
    stated = [value for column in values for value in column]
    scaled, unit = _integers(np.array(stated))
    whole = dict(zip(stated, scaled, strict=True))
    distinct = {max(tuple(plane), tuple(-plane)) for plane in planes}
    for free in _subsets([j for j in range(n) if has_interval(domains[j])], n):
        grid = _grid([[0] if j in free else [whole[v] for v in values[j]] for j in range(n)] + [[unit]])
        if not free:
            yield grid
            continue
        for active in _subsets(sorted(p for p in distinct if any(p[j] for j in free)), len(free)):
            system = [[*G[i, free], *(p[i] for p in active), *-G[i]] for i in free]
            system += [[*(p[j] for j in free), *[0] * len(active), *(-a for a in p)] for p in active]
            determinant = _eliminate(system)
            if not determinant:
                continue
            solution = np.array([line[len(system) :] for line in system[: len(free)]], object)
            scale, inner = abs(determinant), grid @ solution.T * (1 if determinant > 0 else -1)
            inside = np.ones(len(grid), bool)
            for j, column in zip(free, inner.T, strict=True):
                inside &= np.logical_or.reduce(
                    [
                        (whole[lower] * scale < column) & (column < whole[upper] * scale)
                        for lower, upper, integer in domains[j].pieces
                        if not integer
                    ]
                )
            if inside.any():
                X = grid[inside] * scale
                X[:, free] = inner[inside]
                yield X


def _eliminate(system: list[list[int]]) -> int:
    """Turn [M | B] into d [I | M^-1 B] by Bareiss's exact divisions. Returns d, or 0 if M is singular."""
    previous = 1
    for k in range(len(system)):
        found = next((i for i in range(k, len(system)) if system[i][k]), None)
        if found is None:
            return 0
        system[k], system[found] = system[found], system[k]
        pivot = system[k]
        for i, line in enumerate(system):
            if i != k:
                system[i] = [
                    (a * pivot[k] - line[k] * b) // previous for a, b in zip(line, pivot, strict=True)
                ]
        previous = pivot[k]
    return previous


def _integers(array: NDArray[np.float64]) -> tuple[Integers, int]:
    """The array times the least number that makes it whole, and that number."""
    ratios = [value.as_integer_ratio() for value in array.ravel().tolist()]
    unit = max((denominator for _, denominator in ratios), default=1)
    return np.array([a * (unit // b) for a, b in ratios], object).reshape(array.shape), unit


def _grid(columns: list[list[int]]) -> Integers:
    """Every choice of one entry from each column."""
    choices = np.indices([len(column) for column in columns]).reshape(len(columns), -1)
    return np.column_stack([np.array(column, object)[k] for column, k in zip(columns, choices, strict=True)])


def _subsets(items: list[Any], largest: int) -> Iterator[list[Any]]:
    for size in range(min(largest, len(items)) + 1):
        yield from map(list, combinations(items, size))
