"""Presolve alone, against enumeration."""

import numpy as np
import pytest

from qbb.presolve.presolved import Verdict
from qbb.standard.form import objective
from tests.presolve.cases import (
    best_value,
    model_points,
    objective_scale,
    objectives,
    random_discrete,
    run_presolve,
    solve_by_enumeration,
)

BATCHES = [range(start, start + 100) for start in range(0, 500, 100)]


@pytest.mark.parametrize("seeds", BATCHES)
def test_the_parts_keep_the_optimum(seeds):
    for seed in seeds:
        problem, feasible = random_discrete(seed)
        answer = solve_by_enumeration(problem, stopped=seed % 5 == 0)
        assert (answer is None) == (len(feasible) == 0), seed
        if answer is not None:
            x, value = answer
            expected = pytest.approx(
                best_value(problem, feasible), abs=1e-12 * objective_scale(problem), rel=0
            )
            assert (feasible == x).all(axis=1).any(), seed
            assert value == expected and problem.evaluate(x) == expected, seed


@pytest.mark.parametrize("seeds", BATCHES[:2])
def test_the_gate_admits_every_point_of_a_model_and_the_step_divides_their_values(seeds):
    for seed in seeds:
        presolved = run_presolve(random_discrete(seed)[0])
        for part in [] if isinstance(presolved, Verdict) else presolved.parts:
            model, points = part.model, model_points(part)
            for x in points[:: 1 + len(points) // 10]:
                assert part.admit(x) == pytest.approx(x, abs=1e-12), seed
            if part.step and len(points):
                values = objectives(model.Q.dense(model.n), model.q, 0.0, points)
                assert not np.fmod(values - values[0], part.step).any(), seed


@pytest.mark.parametrize("seeds", BATCHES[:2])
def test_a_feasible_start_is_projected_to_one_that_is_no_worse(seeds):
    for seed in seeds:
        problem, feasible = random_discrete(seed)
        presolved = run_presolve(problem)
        for start in feasible[:: 1 + len(feasible) // 4]:
            assert np.array_equal(presolved.checked_start(start), start), seed
            points = [
                part.admit(x) for part, x in zip(presolved.parts, presolved.project(start), strict=True)
            ]
            values = [objective(part.model, x) for part, x in zip(presolved.parts, points, strict=True)]
            limit = presolved.sign * problem.evaluate(start) + 1e-12 * objective_scale(problem)
            assert presolved.offset + sum(values) <= limit, seed
