"""The proof of "unbounded": a feasible point and a ray, checked on the user's data in rational arithmetic.

A rational ray has a multiple that is whole, so it serves integer variables too. The objective must fall
by clearly more than the data's doubt: a direction that is flat but for rounding is no ray.
"""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from qbb.model.arrays import AnyMatrix, dense, entries
from qbb.presolve.open_bounds.doubt import Doubt, is_exact, product_sizes
from qbb.presolve.open_bounds.sizes import is_holdable
from qbb.presolve.reduction import Reduction, heed
from qbb.support.jit import Indices, Matrix, Vector

Exact: TypeAlias = dict[int, Fraction]  # a sparse vector

_ZERO = 1e-9  # a proposed ray is taken to keep a row, or to be flat, within this share of the terms
_MARGIN = 1e-7  # the slope must be negative by this share of its terms, since the point has a tolerance
_CLEAR = 100  # a fall must be this many times its doubt, which is only an estimate
_MAX_WORK = 200_000  # operations on fractions to make one ray exact
_MAX_PASSED = 1e8  # and pairs of equations that it may compare: some seconds


def seems_unbounded(reduction: Reduction, x: Vector, d: Vector) -> bool:
    """Whether, in float64, d keeps the rows, and the objective falls along it from x."""
    Q, (A, lower, upper) = reduction.Q, reduction.problem.constraints
    bend, level = Q @ d, _ZERO * (np.abs(d) @ (abs(Q) @ np.abs(d)))
    falls = d @ bend < -level or (d @ bend <= level and 2 * bend @ x + reduction.q @ d < 0)
    change, levels = A @ d, _ZERO * (abs(A) @ np.abs(d))
    leaves = ((change > levels) & (upper < np.inf)) | ((change < -levels) & (lower > -np.inf))
    return bool(falls and not leaves.any())


def proven_ray(reduction: Reduction, doubt: Doubt, x: Vector, d: Vector) -> Exact:
    """A ray near d along which the objective falls without end from the feasible x, or else nothing."""
    Q, (A, lower, upper) = reduction.Q, reduction.problem.constraints
    bend, bend_terms = Q @ d, abs(Q) @ np.abs(d)
    tight = (np.abs(A @ d) <= _ZERO * (abs(A) @ np.abs(d))) & (np.isfinite(lower) | np.isfinite(upper))
    equations = _lines(A, np.flatnonzero(tight), d)
    heed(reduction.abandoned)
    if d @ bend >= -_ZERO * (np.abs(d) @ bend_terms):
        equations += _lines(Q, np.flatnonzero((d != 0) & (np.abs(bend) <= _ZERO * bend_terms)), d)
    ray = {j: Fraction(d[j]) for j in np.flatnonzero(d).tolist()}
    if any(sum(a * ray[j] for j, a in line.items()) for line in equations):
        ray = exact_solution(equations, ray)
    heed(reduction.abandoned)
    if not ray or not _stays_feasible(reduction, x, ray):
        return {}
    steered = not is_exact(entries(A[np.flatnonzero(tight)][:, list(ray)])[2]).all()
    return ray if _falls(reduction, doubt._replace(A=doubt.A * steered), x, ray) else {}


def _stays_feasible(reduction: Reduction, x: Vector, ray: Exact) -> bool:
    """Whether x + t ray is feasible for ever greater t."""
    problem = reduction.problem
    for j, step in ray.items():
        piece = problem.domains[j].pieces[-1 if step > 0 else 0]
        if np.isfinite(piece.upper if step > 0 else piece.lower) or (piece.integer and not x[j].is_integer()):
            return False
    A, lower, upper = problem.constraints
    kept = (
        np.isinf(upper[r] if change > 0 else lower[r]) for r, change in _product(A, ray).items() if change
    )
    return all(kept) and reduction.gate.admits(x)


def _falls(reduction: Reduction, doubt: Doubt, x: Vector, ray: Exact) -> bool:
    """Whether d'Qd is negative beyond its doubt; or else it is not positive, and the slope at x is.

    `doubt.A` is that of the rows that steer the ray, and so of every term along it.
    """
    problem, support = reduction.problem, np.array(list(ray))
    d, diagonal = np.array([float(step) for step in ray.values()]), np.abs(reduction.Q.diagonal())
    columns, q, size = reduction.Q[:, support], reduction.q[support], np.abs(d)
    row, column, _ = entries(columns)
    touched, bent = np.union1d(row, support[column]), np.unique(column)  # the rest of these columns is 0
    if not is_holdable(len(touched), len(bent)):
        return False
    Q, own = dense(columns[:, bent][touched]), np.searchsorted(touched, support[bent])
    sizes = product_sizes(Q, diagonal[touched], diagonal[support[bent]])
    bend_doubt = _CLEAR * (_unless_exact(2 * Q, doubt.Q * sizes) + doubt.A * np.abs(Q)) @ size[bent]
    curvature_doubt = float(bend_doubt[own] @ size[bent])
    if d[bent] @ Q[own] @ d[bent] < -_ZERO * (size[bent] @ np.abs(Q[own]) @ size[bent]) - curvature_doubt:
        return True
    bend = _product(problem.Q, ray)  # (Q + Q') d
    for j, value in _product(problem.Q.T, ray).items():
        bend[j] += value
    curvature = int(reduction.sign) * sum(bend[j] * step for j, step in ray.items()) / 2
    if curvature > 0 or curvature < -curvature_doubt:
        return curvature < 0
    terms = [value * Fraction(x[j]) for j, value in bend.items()]
    terms += [Fraction(problem.q[j]) * step for j, step in ray.items()]
    scale = np.minimum(reduction.gate.width, np.maximum(np.abs(x), 1.0))
    margin = _MARGIN * sum(abs(float(value)) * scale[j] for j, value in bend.items())
    margin += _CLEAR * (_unless_exact(q, doubt.q[support]) + doubt.A * np.abs(q)) @ size
    margin += 2 * bend_doubt @ np.abs(x[touched])
    if any(bend[j] for j in ray):
        # The curvature may as well be +doubt. Then a slope that least squares could have is no proof.
        curved = diagonal[support] > 0
        slopes = (np.abs(q) + 2 * np.abs(x) @ abs(columns))[curved] / np.sqrt(diagonal[support][curved])
        margin += np.sqrt(_CLEAR * curvature_doubt) * slopes.max(initial=0.0)
    return bool(reduction.sign * float(sum(terms)) < -margin)


def _unless_exact(values: Matrix, doubts: Matrix) -> Matrix:
    """The doubts, but 0 for exact values. Among rounded values, a large one may look exact by force."""
    exact = is_exact(values)
    return np.where(exact.all() | (exact & (values % 1 == 0) & (doubts < 1)), 0.0, doubts)


def _exact_entries(matrix: AnyMatrix, columns: Indices) -> Iterator[tuple[int, int, Fraction]]:
    rows, places, values = entries(matrix[:, columns])
    return zip(rows.tolist(), columns[places].tolist(), map(Fraction, values.tolist()), strict=True)


def _product(matrix: AnyMatrix, vector: Exact) -> Exact:
    product: Exact = defaultdict(Fraction)
    for i, j, value in _exact_entries(matrix, np.array(list(vector))):
        product[i] += value * vector[j]
    return product


def _lines(matrix: AnyMatrix, rows: Indices, d: Vector) -> list[Exact]:
    """Some rows of a matrix, on the variables that d moves."""
    lines: dict[int, Exact] = defaultdict(dict)
    for i, j, value in _exact_entries(matrix[rows], np.flatnonzero(d)):
        lines[i][j] = value
    return list(lines.values())


def exact_solution(equations: list[Exact], guess: Exact) -> Exact:
    """Solve homogeneous equations by changing one entry of a guess for each. Return {} if that is dear."""
    solved, work, passed = list[tuple[int, Exact]](), 0, 0
    for equation in equations:
        passed += len(solved)
        for pivot, earlier in solved:
            if factor := equation.pop(pivot, 0):
                for j, value in earlier.items():
                    equation[j] = equation.get(j, 0) + factor * value
                    work += 1 + value.denominator.bit_length() // 256
        if work > _MAX_WORK or passed > _MAX_PASSED:
            return {}
        if equation := {j: value for j, value in equation.items() if value}:
            pivot = max((abs(value * guess[j]), j) for j, value in equation.items())[1]
            solved.append(
                (pivot, {j: -value / equation[pivot] for j, value in equation.items() if j != pivot})
            )
    for pivot, expression in reversed(solved):
        guess[pivot] = sum((value * guess[j] for j, value in expression.items()), Fraction())
    return {j: value for j, value in guess.items() if value}
