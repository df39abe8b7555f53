"""The solver's own proofs, changed. Enumeration says which claims are false."""

import io
import math
from collections import Counter

import numpy as np
import pytest

import qbb
from qbb import verify
from qbb.model.arrays import dense
from qbb.proof.file import encode
from qbb.verify.exact import Rejected, exact
from qbb.verify.instance import Instance
from qbb.verify.records import Damaged, Ends, Ranges, parse
from qbb.verify.steps import check_step, successors
from tests.verify import cases
from tests.verify.cases import all_proven, claim_of, kinds, least_in, optimum, sign_of, verdict, walk

KINDS = {"Split", "Propagation", "Signs", "Tables", "Ends", "Dominance", "Mirror", "Surface"}
KINDS |= {"duals", "gamma", "multiples", "prices", "axes"}
EXTREMES = (0, -1, 0.5, 1e-300, 5e-324, 1e18, 1e300, -1.7e308, 1.7e308, math.inf, -math.inf, math.nan)


def places(kind):
    """Each step of a kind: its proof, and its index there."""
    found = [(*proof, k) for proof in all_proven() for k, step in enumerate(proof[1]) if kind in kinds(step)]
    assert found
    return found


def some(items, count):
    return items[:: math.ceil(len(items) / count)]


def replaced(steps, k, step):
    return [*steps[:k], step, *steps[k + 1 :]]


def with_arrays(step, **arrays):
    return step._replace(reason=step.reason._replace(**arrays))


def false_claim(problem):
    return claim_of(problem, optimum(problem) + sign_of(problem) * 2.0**-30)


def mutated_array(random, array):
    array, k = array.copy(), random.integers(max(len(array), 1))
    is_index = array.dtype == np.int64
    match random.integers(7) if len(array) else 0:
        case 0:
            return np.append(array, random.integers(0, 4, random.integers(1, 6)))
        case 1:
            return np.delete(array, k if random.random() < 0.7 else slice(None))
        case 2:
            return random.permutation(array)
        case 3:
            array[k] = random.choice((-1, -2, 0, 1000, 2**31, 2**32 - 1) if is_index else EXTREMES)
        case 4:
            array[k] += random.choice((-2, -1, 1, 2))
        case 5:
            array[k] = array[k] ^ 1 if is_index else -array[k]
        case _:
            array = array + 1 if is_index else array * random.choice((-1, 0, 0.5, 1.001, 2, 1e150, 1e-200))
    return array


def mutated(random, step):
    """The step with one or two arrays changed. Those that it uses are the likelier."""
    arrays = [*step.ranges, *step.reason]
    odds = np.array([1.0 if len(array) else 0.1 for array in arrays])
    for k in random.choice(len(arrays), random.integers(1, 3), p=odds / odds.sum()):
        arrays[k] = mutated_array(random, arrays[k])
    return step._replace(ranges=Ranges(*arrays[:3]), reason=type(step.reason)(*arrays[3:]))


def is_refutable(problem, box, step):
    """Whether the step loses the best point of its box. If so, it must fail for a claim just above that."""
    try:
        step = parse(io.BytesIO(encode(step)))
        best, kept = least_in(problem, [box]), least_in(problem, successors(box, step))
    except (Damaged, Rejected):
        return False
    if best < kept:
        with pytest.raises(Rejected):
            check_step(Instance(problem, 1e-9, 0), exact(best + 2.0**-30), box, step)
    return best < kept


def test_the_proofs_hold_as_they_are_and_use_every_rule(path):
    for problem, steps, claim in all_proven():
        report = verdict(path, problem, steps, claim)
        assert report.objective == report.bound == optimum(problem), report.message
    assert {kind for _, steps, _ in all_proven() for step in steps for kind in kinds(step)} == KINDS


def test_a_raised_bound_is_rejected(path):
    for problem, steps, _ in all_proven():
        assert verdict(path, problem, steps, false_claim(problem)).message.startswith("step ")


def test_a_false_claim_of_infeasibility_is_rejected(path):
    for problem, steps, _ in all_proven():
        assert (
            verdict(path, problem, steps, claim_of(problem, sign_of(problem) * math.inf)).message[:5]
            == "step "
        )


def test_a_false_claim_of_unboundedness_is_rejected(path):
    for problem, steps, claim in all_proven():
        figures = [*claim.figures[:2], -sign_of(problem) * math.inf]
        report = verdict(path, problem, steps, claim._replace(figures=figures, moved=[0], ray=[1.0]))
        assert not report and "the ray leaves the domain" in report.message


def test_the_second_best_point_does_not_pass_for_the_optimum(path):
    for problem, steps, claim in all_proven():
        X, values = cases.feasible_points(problem)
        x = X[np.argmin(np.where(values > values.min(), values, np.inf))]
        assert "the objective at the point" in verdict(path, problem, steps, claim._replace(point=x)).message
        value = problem.evaluate(x)
        assert verdict(path, problem, steps, claim_of(problem, value, value, point=x)).message[:5] == "step "


def test_a_dropped_leaf_is_missed(path):
    leaves = [
        place for kind in ("Surface", "Signs", "Propagation", "Tables") for place in some(places(kind), 6)
    ]
    leaves = [(problem, steps, claim, k) for problem, steps, claim, k in leaves if steps[k].closes]
    assert len(leaves) > 8
    for problem, steps, claim, k in leaves:
        report = verdict(path, problem, steps[:k] + steps[k + 1 :], claim)
        assert not report and f"node {steps[k].node} is left open" in report.message


@pytest.mark.parametrize("change", [(-1, 0), (0, 1)])
def test_a_widened_split_is_rejected(change, path):
    for problem, steps, claim, k in some(places("Split"), 8):
        wide = with_arrays(steps[k], gap=steps[k].reason.gap + change)
        assert verdict(path, problem, replaced(steps, k, wide), claim).message.startswith(
            f"step {k + 1} (split"
        )


@pytest.mark.parametrize("field", ["multiples", "prices"])
def test_a_cut_with_a_negative_multiplier_is_rejected(field, path):
    for problem, steps, claim, k in some(places(field), 6):
        array = getattr(steps[k].reason, field).copy()
        array[array.argmax()] *= -1
        report = verdict(path, problem, replaced(steps, k, with_arrays(steps[k], **{field: array})), claim)
        assert not report and f"step {k + 1} " in report.message and "is negative" in report.message


@pytest.mark.parametrize("field", ["duals", "gamma"])
def test_multipliers_of_the_wrong_sign_spoil_a_bound_and_prove_nothing_false(field, path):
    spoilt = 0
    for problem, steps, claim, k in some(places(field), 8):
        forged = replaced(steps, k, with_arrays(steps[k], **{field: -getattr(steps[k].reason, field)}))
        spoilt += verdict(path, problem, forged, claim).message.startswith(f"step {k + 1} ")
        assert not verdict(path, problem, forged, false_claim(problem))
    assert spoilt >= 4


@pytest.mark.parametrize(
    ("second_end", "objection"),
    [(lambda a, b: b ^ 1, "not odd"), (lambda a, b: b & 1, "not closed"), (lambda a, b: a, "is a loop")],
    ids=["even", "open", "loop"],
)
def test_a_forged_cycle_is_rejected(second_end, objection, path):
    for problem, steps, claim, k in some(places("prices"), 4):
        edges = steps[k].reason.edges.copy()
        edges[1] = second_end(*edges[:2])
        report = verdict(path, problem, replaced(steps, k, with_arrays(steps[k], edges=edges)), claim)
        assert not report and objection in report.message


@pytest.mark.parametrize("kind", ["Propagation", "Dominance", "Mirror", "axes"])
def test_a_reduction_that_removes_the_best_point_of_its_node_is_rejected(kind):
    refuted = 0
    for problem, steps, _, k in some(places(kind), 5):
        box, step = list(walk(problem, steps))[k]
        for j, values in enumerate(box):
            for end in (values.lower, values.upper):
                ranges = Ranges(*map(np.append, step.ranges, (j, end, end)))
                refuted += is_refutable(problem, box, step._replace(ranges=ranges))
                refuted += is_refutable(problem, box, step._replace(ranges=Ranges([j], [end], [end])))
    assert refuted >= 5


def test_ends_that_lose_the_optimum_are_rejected():
    refuted = 0
    for problem, _, _ in all_proven():
        box = Instance(problem, 1e-9, 0).domains
        refuted += sum(is_refutable(problem, box, cases.step(Ends([j]))) for j in range(problem.n))
    assert refuted >= 5


@pytest.mark.parametrize("kind", sorted(KINDS - {"Split", "Ends", "Mirror", "Dominance"}))
def test_no_mutation_of_a_step_proves_more_than_is_true_of_its_node(kind):
    random, refuted = np.random.default_rng(1), 0
    for problem, steps, _, k in some(places(kind), 6):
        box, step = list(walk(problem, steps))[k]
        with np.errstate(all="ignore"):
            refuted += sum(is_refutable(problem, box, mutated(random, step)) for _ in range(25))
    assert refuted


@pytest.mark.parametrize("family", cases.FAMILIES)
def test_any_mutation_ends_in_a_verdict_and_a_verified_one_is_true(family, path):
    random, outcomes = np.random.default_rng(2), Counter()
    for trial in range(100):
        problem, steps, claim = cases.proven(family, trial % len(cases.SEEDS))
        records = [*steps, cases.step(false_claim(problem) if trial % 3 == 0 else claim)]
        records[-1] = parse(io.BytesIO(encode(records[-1])))
        k = random.integers(len(records))
        with np.errstate(all="ignore"):
            *forged, last = replaced(records, k, mutated(random, records[k]))
            cases.write(path, forged, last.reason)
        try:
            report = verify.check(problem, path)
        except qbb.InputError:
            continue
        outcomes[report.verified] += 1
        if report:
            sign, best = sign_of(problem), optimum(problem)
            assert sign * report.bound <= sign * best, trial
            assert report.objective is None or sign * report.objective >= sign * best, trial
    assert outcomes[True] and outcomes[False] > 30


def altered(problem, **changes):
    stated = {name: getattr(problem, name) for name in ("Q", "q", "domains", "sense", "constraints")}
    return qbb.Problem(**stated | changes)


def alterations(problem, x):
    """Instances in which x is still feasible, and has the same value."""
    for j in range(min(problem.n, 3)):
        change = -60 * sign_of(problem) * (np.arange(problem.n) == j)  # times (x_j - x[j])^2
        Q = dense(problem.Q) + np.diag(change)
        yield altered(problem, Q=Q, q=problem.q - 2 * x * change, constant=change @ x**2)
    wider = qbb.Integer(problem.domains[0].lower - 2, problem.domains[0].upper + 2)
    yield altered(problem, domains=[wider, *problem.domains[1:]])
    yield altered(problem, sense="max" if problem.sense == "min" else "min")
    if problem.m:
        A, lower, upper = problem.constraints
        yield altered(problem, constraints=(A, lower - 3, upper + 3))


@pytest.mark.parametrize("family", cases.FAMILIES)
def test_a_proof_fails_for_an_instance_with_a_better_point(family, path):
    problem, steps, claim = cases.proven(family, 0)
    others = [other for other in alterations(problem, claim.point) if optimum(other) != optimum(problem)]
    assert len(others) >= 3
    for other in others:
        assert verdict(path, other, steps, claim).message.startswith("step ")
