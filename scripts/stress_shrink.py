"""Make a failing case small, one change at a time, while it fails in the same way."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from qbb.model.domains import Domain, Values, clip
from scripts.stress_case import Array, Case, corners

BUDGET = 1500  # trials for one case


def shrink(case: Case, fails: Callable[[Case], bool]) -> Case:
    """A case that `fails`, and that no single change makes simpler, unless the budget ends first."""
    trials, changed = 0, True
    while changed:
        changed = False
        for changes in _changes_for(case):
            position = 0  # the changes before it have been tried in this round
            while trials < BUDGET and (simpler := next(islice(changes(case), position, None), None)):
                trials += 1
                if fails(simpler):
                    case, changed = simpler, True
                else:
                    position += 1
    return case


def _changes_for(case: Case) -> list[Callable[[Case], Iterator[Case]]]:
    """The changes after which the referee still knows the answer, and an ordinary model is still ordinary."""
    if case.known is not None:
        return [_settings]
    if case.window is not None:
        return [_settings, _domains]
    return [_settings, _variables, _rows, _domains, _objective, _coefficients]


def _settings(case: Case) -> Iterator[Case]:
    plain = Case(case.Q, case.q, case.domains)
    for name in (
        "node_limit",
        "tolerance",
        "sparse",
        "heuristics",
        "enumeration",
        "full",
        "dense_limit",
        "relaxation",
        "cuts",
        "nonnegative",
        "graphs",
        "factorises",
    ):
        if getattr(case, name) != getattr(plain, name):
            yield replace(case, **{name: getattr(plain, name)})
    if case.sign < 0:
        yield case.negated()


def _variables(case: Case) -> Iterator[Case]:
    """Without one variable: as if it were 0, and with its value substituted if it is fixed."""
    for j, domain in enumerate(case.domains if case.n > 1 else ()):
        others, value = [k for k in range(case.n) if k != j], domain.lower
        yield case.select(others)
        if value == domain.upper != 0:
            yield replace(
                case,
                q=case.q + value * (case.Q[j] + case.Q[:, j]),
                constant=float(case.constant + value * (case.q[j] + value * case.Q[j, j])),
                rows=tuple(
                    row._replace(lower=row.lower - row.a[j] * value, upper=row.upper - row.a[j] * value)
                    for row in case.rows
                ),
            ).select(others)


def _rows(case: Case) -> Iterator[Case]:
    for i, row in enumerate(case.rows):
        before, after = case.rows[:i], case.rows[i + 1 :]
        yield replace(case, rows=before + after)
        if math.isfinite(row.upper - row.lower):
            yield replace(case, rows=(*before, row._replace(lower=-math.inf), *after))
            yield replace(case, rows=(*before, row._replace(upper=math.inf), *after))


def _domains(case: Case) -> Iterator[Case]:
    for j, domain in enumerate(case.window or case.domains):
        values = corners(domain)
        parts: list[Domain] = []
        if len(values) > 1:
            parts += [Values(value) for value in sorted(values, key=abs)[:8]]
        if len(values) > 2 and case.window is None:
            parts += [clip(domain, values[1], math.inf), clip(domain, -math.inf, values[-2])]
        for part in parts:
            yield replace(
                case,
                domains=(*case.domains[:j], part, *case.domains[j + 1 :]),
                window=case.window and (*case.window[:j], part, *case.window[j + 1 :]),
            )


def _objective(case: Case) -> Iterator[Case]:
    if case.Q.any():
        yield replace(case, Q=np.zeros_like(case.Q))
    if case.constant:
        yield replace(case, constant=0.0)
    yield from (replace(case, Q=Q) for Q in _plainer(case.Q))
    yield from (replace(case, q=q) for q in _plainer(case.q))


def _coefficients(case: Case) -> Iterator[Case]:
    for i, row in enumerate(case.rows):
        for a in _plainer(row.a):
            yield replace(case, rows=(*case.rows[:i], row._replace(a=a), *case.rows[i + 1 :]))


def _plainer(array: Array) -> Iterator[Array]:
    """The array with one entry made 0, or rounded to one digit."""
    for index in map(tuple, np.argwhere(array)):
        for value in (0.0, float(f"{array[index]:.0e}")):
            if value != array[index]:
                changed = array.copy()
                changed[index] = value
                yield changed
