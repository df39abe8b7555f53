"""Families of the stress test for orbital branching: models with a group, and models that nearly have one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from random import Random

import numpy as np

from qbb.model.domains import Binary, Domain, Integer, Interval, Spin, Union, Values
from qbb.support.jit import Indices
from scripts import stress_draws as draw
from scripts.stress_case import Array, Case, Row


def planted(random: Random) -> Case:
    """Discrete variables in a grid, whose columns are turned or permuted at will."""
    domain, width, height = random.choice(
        (
            (Binary(), 2, 5),
            (Binary(), 3, 3),
            (Binary(), 5, 2),
            (Spin(), 4, 2),
            (Spin(), 9, 1),
            (Integer(-1, 1), 3, 2),
            (Integer(0, 2), 6, 1),
            (Values(-1, 0.5, 2), 2, 3),
            (Integer(-2, 3), 4, 1),
        )
    )
    return _invariant(random, [domain] * (width * height), _moves(random, width, height))


def planted_intervals(random: Random) -> Case:
    """The same with continuous variables, alone or with discrete ones that move along."""
    width, real = random.choice((2, 3)), random.choice((draw.interval, draw.broken_interval))(random)
    sets = [real] * width + [Binary()] * width * random.randint(0, 4 - width - (len(real.pieces) > 1))
    return _invariant(random, sets, _moves(random, width, len(sets) // width))


def colours(random: Random) -> Case:
    """One colour for each vertex of a graph, or with a second set of rows an assignment."""
    height, width = random.choice(((3, 3), (5, 2), (2, 5)))
    case = _invariant(random, [Binary()] * (width * height), _moves(random, width, height), rows=0)
    ones = [np.kron(unit, np.ones(width)) for unit in np.eye(height)]
    if height == width and random.random() < 0.5:
        ones += [np.kron(np.ones(height), unit) for unit in np.eye(width)]
    return replace(case, rows=tuple(Row(a.astype(np.float64), 1, 1) for a in ones))


def machines(random: Random) -> Case:
    """Two identical machines with continuous outputs, of which one may be a hair short of the demand."""
    output = random.choice((Interval(0, 4), Union(Values(0), Interval(1, 4))))
    case = _invariant(random, [output] * 2 + [Binary()] * 4, _moves(random, 2, 3), rows=0)
    most = random.choice((2, 2.5, 3.3))
    demand = most * random.choice((0.5, 1, 1.5, 2)) * (1 + random.choice((0, 0, 1e-15, 1e-12)))
    limits = [Row(np.roll([1.0, 0, -most, 0, 0, 0], k), -math.inf, 0) for k in range(2)]
    return replace(case, rows=(*limits, Row(np.array([1.0, 1, 0, 0, 0, 0]), demand, math.inf)))


def loads(random: Random) -> Case:
    """Two continuous loads, which presolve may eliminate: each equals or tops a sum of choices."""
    case = _invariant(random, [Interval(-9, 9)] * 2 + [Binary()] * 4, _moves(random, 2, 3), rows=0)
    case.Q[:2] = case.Q[:, :2] = 0
    case.Q[:2, :2] = random.choice((0, 1)) * np.eye(2)
    a = np.append([1, 0], draw.vector(random, 4, random.choice((draw.whole, draw.decimal))))
    upper = random.choice((0, math.inf))
    return replace(case, rows=tuple(Row(b, 0, upper) for b in _images(a, _moves(random, 2, 3))))


def nearly(random: Random) -> Case:
    """A group that one coefficient, side or domain breaks, by a step or in its last digits."""
    case = random.choice((planted, planted, colours))(random)
    i, j, step = random.randrange(case.n), random.randrange(case.n), random.choice((-1, 1))
    Q, q, sets, rows = case.Q.copy(), case.q.copy(), list(case.domains), list(case.rows)
    flaw = random.choice(("Q", "q", "domain", "entry", "side")[: 5 if rows else 3])
    if flaw == "Q":
        Q[i, j] += step
    elif flaw == "q":
        q[j] += step
    elif flaw == "domain":
        sets[j] = Values(sets[j].lower + step * (step < 0), sets[j].upper + step * (step > 0))
    else:
        (a, lower, upper), change = rows.pop(), step * random.choice((1, 1e-6, 1e-13))
        entry, side = (change, 0) if flaw == "entry" else (0, change)
        rows.append(Row(a + entry * np.eye(case.n)[j], lower + side, upper + side))
    return replace(case, Q=Q, q=q, domains=tuple(sets), rows=tuple(rows))


FAMILIES: dict[str, Callable[[Random], Case]] = {
    "planted": planted,
    "planted_intervals": planted_intervals,
    "colours": colours,
    "machines": machines,
    "loads": loads,
    "nearly_symmetric": nearly,
}


def _moves(random: Random, width: int, height: int) -> list[Indices]:
    """Generators of a group on a grid: a turn of its columns, and perhaps their mirror or a swap."""
    grid, columns = np.arange(width * height).reshape(height, width), np.arange(width)
    second = random.choice((columns, columns[::-1], np.append([1, 0], columns[2:])))
    return [grid[:, order].ravel() for order in (np.roll(columns, 1), second)]


def _invariant(random: Random, sets: Sequence[Domain], moves: list[Indices], rows: int = 2) -> Case:
    """A model that the moves keep, with up to so many orbits of rows."""
    n, number = len(sets), random.choice((draw.whole, draw.whole, draw.decimal))
    pairs = [(n * move[:, None] + move).ravel() for move in moves]
    Q = draw.vector(random, n * n, number, random.choice((0.3, 1)))[_leaders(pairs)].reshape(n, n)
    q = draw.vector(random, n, number, random.choice((0, 1, 1)))  # with none, signs may be symmetric too
    case = replace(draw.blank(sets), Q=Q, q=q[_leaders(moves)])
    x, chosen = draw.point(random, sets), list[Row]()
    for _ in range(random.randint(0, rows)):
        images = _images(draw.vector(random, n, random.choice((draw.unit, number)), 2.5 / n), moves)
        if len(images) > 2 * n:
            images = [draw.vector(random, n, number)[_leaders(moves)]]
        activities = [draw.activity(a, x) for a in images]
        lower = random.choice((-math.inf, min(activities)))
        chosen += [Row(a, lower, max(activities)) for a in images]
    return replace(case, rows=tuple(chosen))


def _leaders(moves: list[Indices]) -> Indices:
    """The first index of each one's orbit."""
    leader = np.arange(len(moves[0]))
    while ((lowest := np.min([leader[move] for move in moves], axis=0)) < leader).any():
        leader = np.minimum(leader, lowest)
    return leader


def _images(a: Array, moves: list[Indices]) -> list[Array]:
    images, seen = [a], {a.tobytes()}
    for image in images:
        for moved in (image[move] for move in moves):
            if moved.tobytes() not in seen:
                seen.add(moved.tobytes())
                images.append(moved)
    return images
