"""Proofs written by hand. Each forgery has a false claim, which would follow if its rule were not checked."""

from math import inf

import numpy as np
import pytest

from qbb import Integer, Interval, Problem, Values
from qbb.verify.records import Dominance, Ends, Mirror, Propagation, Signs, Split, Surface, Tables
from tests.verify.cases import claim_of, step, verdict

UNIT, TRIANGLE, PAIR = Interval(-1, 1), np.triu(np.ones((3, 3)), 1), [[0, 1], [0, 0]]
BOWL = [[1, -1], [-1, 2]]  # (x0 - x1)^2 + x1^2
SIGNS, FIRST_ROW = step(Signs()), step(Propagation([0]))


def linear(q, domains, rows=None, **keywords):
    return Problem(np.zeros((len(q), len(q))), q, domains, constraints=rows, **keywords)


def surface(n, ranges=None, weight=1, centre=0, radius=1, **arrays):
    return step(Surface([weight], list(range(n)), [centre] * n, [radius] * n, **arrays), ranges)


def product(offset, gamma):
    return surface(2, source=[1, 2], slope=[1, 1], offset=[offset] * 2, left=[0], right=[1], gamma=[gamma])


def square(n, source, offset, **frame):
    return surface(n, source=[source], slope=[1], offset=[offset], left=[0], right=[0], gamma=[1], **frame)


def clique(n, members, multiple=1):
    return surface(n, members=members + [-1] * (5 - len(members)), multiples=[multiple])


def cycle(n, edges, price=1):
    return surface(n, cycle=[0] * len(edges), edges=edges, prices=[price])


def bowl(ranges=None, axes=(0, 1)):
    return surface(2, ranges, radius=4, d=[0, 0], w=[0, 0], axes=axes)


def split_and_tabulate(gap):
    return [step(Split([0], gap)), step(Tables([0])), step(Tables([0]), node=1)]


ODD, EVEN = [(2, 5), (4, 7), (6, 3)], [(2, 4), (4, 6), (6, 2)]
BOWL_WITH_ROW = Problem(BOWL, None, Integer(-4, 4), constraints=([[1, 1]], 3, inf))
SMALL_BOX = {0: (-1, 1), 1: (-1, 1)}
FARKAS = surface(2, weight=0, rows=[0, 1], duals=[1, -1])

# The problem, the steps, and the optimum, which they prove.
PROOFS = {
    "signs": (Problem(PAIR, [-1, 0], "binary"), [SIGNS], -1),
    "the sign of a square": (Problem([[1]], None, Interval(-2, 3)), [SIGNS], 0),
    "a maximum": (linear([2, -1], Integer(0, 3), sense="max", constant=1), [SIGNS], 7),
    "tables": (Problem(TRIANGLE, None, "spin"), [step(Tables([2, 0, 1]))], -1),
    "a split": (Problem([[1]], [-3], Integer(0, 3)), split_and_tabulate([1, 2]), -2),
    "a split of an interval": (
        linear([1], UNIT),
        [step(Split([0], [0, 0])), SIGNS, step(Signs(), node=1)],
        -1,
    ),
    "propagation": (
        linear([-1, 0], Integer(0, 5), ([[2, 1]], -inf, 5)),
        [step(Propagation([0]), {0: (0, 2)}), SIGNS],
        -2,
    ),
    "ends": (Problem([[-1]], [1], Interval(0, 3)), [step(Ends([0])), step(Tables([0]))], -6),
    "a mirror": (Problem(PAIR, None, "spin"), [step(Mirror([0, 1]), {0: (0, inf)}), step(Tables([1]))], -1),
    "a mirror with a row": (
        Problem(PAIR, None, "spin", constraints=([[1, -1]], 0, 0)),
        [step(Mirror([0, 1]), {0: (0, inf)}), step(Propagation([0]), {1: (1, 1)}), SIGNS],
        1,
    ),
    "dominance": (
        Problem(PAIR, [1, 0], Integer(0, None)),
        [step(Dominance(), {0: (0, 0), 1: (0, 0)}), SIGNS],
        0,
    ),
    "a row's dual": (linear([1, 1], UNIT, ([[1, 1]], 1, inf)), [surface(2, rows=[0], duals=[1])], 1),
    "a row's whole activity": (
        linear([1, 1], Integer(-1, 1), ([[2, 2]], 1, inf)),
        [surface(2, rows=[0], duals=[0.5])],
        1,
    ),
    "a product": (Problem(PAIR, [1, 1], UNIT), [product(1, 1)], -1),
    "the square of a row with two values": (
        Problem(np.ones((2, 2)), [-1, -1], "binary", constraints=([[1, 1]], 0, 1)),
        [square(2, 3, 0.5, centre=0.5, radius=0.5)],
        0,
    ),
    "a clique": (Problem(TRIANGLE, None, UNIT), [clique(3, [2, 4, 6])], -1),
    "a cycle": (Problem(TRIANGLE, None, UNIT), [cycle(3, ODD)], -1),
    "convexity, rounded up to the next value": (
        Problem(TRIANGLE, None, "spin"),
        [surface(3, d=[0.5] * 3, w=[0] * 3)],
        -1,
    ),
    "an open range": (Problem([[1]], [-3], Integer()), [surface(1)], -2),
    "tightening": (BOWL_WITH_ROW, [bowl(SMALL_BOX), FIRST_ROW], 2),
    "an axis with a hole": (Problem(BOWL, None, [Values(-2, 2), Integer(-4, 4)]), [bowl(axes=[0])], 2),
}

# The problem, the steps, the false bound, and a part of the objection.
FORGERIES = {
    "no steps": (linear([1], UNIT), [], 0, "node 0 is left open"),
    "a closed node again": (linear([1], UNIT), [step(Signs(), node=1)], 0, "not open"),
    "signs on an open range": (linear([-1], Interval(0, None)), [SIGNS], 0, "open range"),
    "a table without a variable": (linear([1, 1], "spin"), [step(Tables([0]))], -1, "each free variable"),
    "a table of an interval": (
        Problem([[1]], [-1], Interval(0, 1)),
        [step(Tables([0]))],
        0,
        "too many values",
    ),
    "a wide split": (Problem([[1]], [-5], Integer(0, 5)), split_and_tabulate([1, 4]), -4, "loses the values"),
    "a gap in an interval": (
        Problem([[1]], [-3], Interval(0, 3)),
        [step(Split([0], [1, 2])), surface(1), surface(1)._replace(node=1)],
        -2,
        "loses the values",
    ),
    "propagation too far": (
        linear([-1, 0], Integer(0, 5), ([[2, 1]], -inf, 5)),
        [step(Propagation([0]), {0: (0, 1)}), SIGNS],
        -1,
        "do not imply the new range of x[0]",
    ),
    "propagation that rounds an interval": (
        linear([-1, 0], Interval(0, 5), ([[2, 1]], -inf, 5)),
        [step(Propagation([0]), {0: (0, 2)}), SIGNS],
        -2,
        "do not imply",
    ),
    "propagation past an open term": (
        linear([-1, 0], [Integer(0, 5), Integer(None, 0)], ([[1, 1]], -inf, 2)),
        [step(Propagation([0]), {0: (0, 2), 1: (0, 0)}), SIGNS],
        -2,
        "do not imply",
    ),
    "a row that one point meets": (
        linear([0, 0], "binary", ([[1, 1]], 2, inf)),
        [FIRST_ROW],
        inf,
        "is empty",
    ),
    "a row that is met within the tolerance": (
        linear([0, 0], "binary", ([[0.1, 0.2]], 0.3 + 1e-11, inf)),
        [FIRST_ROW],
        inf,
        "is empty",
    ),
    "an unknown row": (linear([1], UNIT), [FIRST_ROW], inf, "a row that the instance lacks"),
    "an empty range": (linear([1], UNIT), [step(Dominance(), {0: (2, 3)})], inf, "range is empty"),
    "convex ends": (Problem([[1]], [-2], Interval(0, 3)), [step(Ends([0])), step(Tables([0]))], 0, "convex"),
    "concave ends of a maximum": (
        Problem([[-1]], [2], Interval(0, 3), sense="max"),
        [step(Ends([0])), step(Tables([0]))],
        0,
        "convex",
    ),
    "ends in a row": (
        linear([-1], Integer(0, 3), ([[1]], -inf, 2)),
        [step(Ends([0])), step(Propagation([0]), {0: (0, 0)}), SIGNS],
        0,
        "is in a row",
    ),
    "open ends": (linear([-1], Interval(0, None)), [step(Ends([0])), SIGNS], 0, "open range"),
    "a mirror of a slope": (linear([1], "spin"), [step(Mirror([0]), {0: (0, inf)}), SIGNS], 1, "changes the"),
    "a mirror of an open range": (
        linear([1], Integer()),
        [step(Mirror([0]), {0: (0, inf)}), surface(1)],
        0,
        "open range",
    ),
    "a mirror of uneven values": (
        Problem([[1]], None, Values(-2, -1, 2)),
        [step(Mirror([0]), {0: (0, inf)}), SIGNS],
        4,
        "not symmetric",
    ),
    "a mirror of an uneven row": (
        linear([0, 0], "spin", ([[1, 1]], -inf, -2)),
        [step(Mirror([0, 1]), {0: (0, inf)}), FIRST_ROW],
        inf,
        "row 0 is not symmetric",
    ),
    "a mirror of half a row": (
        linear([0, 1], "spin", ([[1, -1]], 0, 0)),
        [step(Mirror([0]), {0: (0, inf)}), step(Propagation([0]), {1: (1, 1)}), SIGNS],
        1,
        "reflected in part",
    ),
    "a mirror that halves twice": (
        Problem(PAIR, None, "spin"),
        [step(Mirror([0, 1]), {0: (0, inf), 1: (0, inf)}), SIGNS],
        1,
        "halve one",
    ),
    "a mirror that halves an outsider": (
        linear([0, 1], "spin"),
        [step(Mirror([0]), {1: (0, inf)}), SIGNS],
        1,
        "halve one",
    ),
    "a mirror that drops the middle": (
        Problem([[1]], None, Integer(-1, 1)),
        [step(Mirror([0]), {0: (1, inf)}), SIGNS],
        1,
        "less than the upper half",
    ),
    "dominance that ignores a product": (
        Problem([[0, -2], [0, 0]], [1, 0], "binary"),
        [step(Dominance(), {0: (0, 0)}), SIGNS],
        0,
        "may be better",
    ),
    "dominance that ignores a square": (
        Problem([[-1]], [2], Integer(0, 3)),
        [step(Dominance(), {0: (0, 0)}), SIGNS],
        0,
        "may be better",
    ),
    "dominance that breaks a row": (
        linear([1], Integer(0, 3), ([[1]], 1, inf)),
        [step(Dominance(), {0: (0, 0)}), FIRST_ROW],
        inf,
        "may break row 0",
    ),
    "a negative weight": (linear([1], UNIT), [surface(1, weight=-1)], 1, "weight is negative"),
    "no weight and no rows": (
        linear([1], UNIT),
        [surface(1, weight=0)],
        inf,
        "do not show that the rows fail",
    ),
    "an omitted variable": (linear([0, -1], "binary"), [surface(1)], 0, "omits a variable"),
    "a radius of zero": (linear([1], UNIT), [surface(1, radius=0)], 0, "radius"),
    "a variable twice": (linear([1], UNIT), [step(Surface([1], [0, 0], [0, 0], [1, 1]))], 0, "ambiguous"),
    "rows that only touch": (
        linear([0, 0], UNIT, ([[1, 1]] * 2, [1, -inf], [inf, 1])),
        [FARKAS],
        inf,
        "fail",
    ),
    "a dual of the wrong sign": (
        linear([-1, -1], UNIT, ([[1, 1]], 1, inf)),
        [surface(2, rows=[0], duals=[-1])],
        -1,
        "only the bound -2.0",
    ),
    "a dual on an open side": (
        linear([-1, -1], Interval(0, None), ([[1, 1]], 1, inf)),
        [surface(2, rows=[0], duals=[-1])],
        -1,
        "open side",
    ),
    "a real activity rounded up": (
        linear([1, 1], UNIT, ([[2, 2]], 1, inf)),
        [surface(2, rows=[0], duals=[0.5])],
        1,
        "only the bound 0.5",
    ),
    "a negative product": (
        Problem(-np.array(PAIR), [-1, -1], UNIT),
        [product(1, -1)],
        1,
        "only the bound -3.0",
    ),
    "factors that change sign": (Problem(PAIR, None, UNIT), [product(0, 1)], 0, "only the bound -1.0"),
    "a product out of its box": (
        Problem(PAIR, [1, 1], Interval(-2, 2)),
        [product(1, 1)],
        -1,
        "leaves [-1, 1]",
    ),
    "a factor of an open row": (
        Problem([[1]], None, Interval(), constraints=([[1]], -1, inf)),
        [square(1, 2, 0)],
        1,
        "no finite range",
    ),
    "a square taken at its ends": (Problem([[1]], None, UNIT), [square(1, 1, 0)], 1, "only the bound"),
    "the square of a row with three values": (
        Problem(np.ones((2, 2)), [-2, -2], "binary", constraints=([[1, 1]], 0, 2)),
        [square(2, 3, 0, centre=0.5, radius=0.5)],
        0,
        "only the bound",
    ),
    "a negative clique": (
        Problem(-TRIANGLE, None, UNIT),
        [clique(3, [2, 4, 6], -1)],
        1,
        "clique is negative",
    ),
    "an even clique": (Problem(PAIR, None, UNIT), [clique(2, [2, 4])], -0.5, "only the bound -1.0"),
    "a clique out of its box": (
        Problem(TRIANGLE, None, Interval(-2, 2)),
        [clique(3, [2, 4, 6])],
        -1,
        "leaves [-1, 1]",
    ),
    "a negative cycle": (Problem(-TRIANGLE, None, UNIT), [cycle(3, ODD, -1)], 1, "cycle is negative"),
    "an even cycle": (Problem(-TRIANGLE, None, UNIT), [cycle(3, EVEN)], -1, "not odd"),
    "a path": (Problem(np.diag([1, -1], 1), None, UNIT), [cycle(3, [(2, 5), (4, 6)])], 0, "not closed"),
    "a loop": (Problem([[1]], None, UNIT), [cycle(1, [(2, 3)])], 1, "is a loop"),
    "a cycle with no edge": (linear([1], UNIT), [cycle(1, [])], 1, "not odd"),
    "a cycle out of its box": (
        Problem(TRIANGLE, None, Interval(-2, 2)),
        [cycle(3, ODD)],
        -1,
        "leaves [-1, 1]",
    ),
    "a saddle passed off as convex": (
        Problem(PAIR, None, UNIT),
        [surface(2, d=[0, 0], w=[0, 0])],
        -0.5,
        "only the bound",
    ),
    "a slope on an open range": (linear([1], Integer(None, 0)), [surface(1)], -9, "no finite bound"),
    "tightening too far": (BOWL_WITH_ROW, [bowl({0: (0, 0), 1: (0, 0)}), FIRST_ROW], 3, "where it cuts x[0]"),
}


@pytest.mark.parametrize("name", PROOFS)
def test_a_rule_proves_the_optimum(name, path):
    problem, steps, optimum = PROOFS[name]
    report = verdict(path, problem, steps, claim_of(problem, optimum))
    assert report, report.message
    assert (report.bound, report.objective, report.steps) == (optimum, None, len(steps))


@pytest.mark.parametrize("name", PROOFS)
def test_a_rule_does_not_prove_the_next_float(name, path):
    problem, steps, optimum = PROOFS[name]
    bound = np.nextafter(optimum, inf if problem.sense == "min" else -inf)
    report = verdict(path, problem, steps, claim_of(problem, bound))
    assert not report and "it proves only the bound" in report.message


@pytest.mark.parametrize("name", FORGERIES)
def test_a_forged_rule_is_rejected(name, path):
    problem, steps, bound, objection = FORGERIES[name]
    report = verdict(path, problem, steps, claim_of(problem, bound))
    assert not report and objection in report.message
    assert report.bound is None


@pytest.mark.parametrize(
    ("problem", "steps"),
    [
        (linear([0, 0], "binary", ([[1, 1]], 3, inf)), [FIRST_ROW]),
        (linear([0, 0], Integer(), ([[2, 4]], 3, 3)), [FIRST_ROW]),
        (linear([0, 0], UNIT, ([[1, 1]] * 2, [1, -inf], [inf, 0.5])), [FARKAS]),
    ],
    ids=["reach", "parity", "multipliers"],
)
def test_rows_prove_infeasibility(problem, steps, path):
    report = verdict(path, problem, steps, claim_of(problem, inf))
    assert (report.verified, report.message) == (True, "the problem is infeasible")


def test_tightening_needs_its_axes(path):
    steps = [bowl(SMALL_BOX, axes=[]), FIRST_ROW]
    assert (
        "step 1 (surface, node 0)" in verdict(path, BOWL_WITH_ROW, steps, claim_of(BOWL_WITH_ROW, 2)).message
    )
