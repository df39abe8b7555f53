"""Small models, their real proofs, a way to write any records, and enumeration as the referee."""

import gzip
import math
from functools import cache
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np

import qbb
from qbb import verify
from qbb.model.arrays import dense
from qbb.proof.file import encode
from qbb.verify.instance import Instance
from qbb.verify.records import COUNT, MAGIC, VERSION, Claim, Ranges, Record, Split, Surface, read
from qbb.verify.steps import successors

HEADER = MAGIC + COUNT.pack(VERSION)
SEEDS = range(4)


def drawn(seed, n, domains, **keywords):
    random = np.random.default_rng(seed)
    return qbb.Problem(random.integers(-9, 10, (n, n)), random.integers(-9, 10, n), domains, **keywords)


def integers(seed):
    return drawn(seed, 6, qbb.Integer(-2, 2), sense=("min", "max")[seed % 2])


def cardinality(seed):
    return drawn(seed, 10, "binary", constraints=(np.ones((1, 10)), 4, 4))


def knapsacks(seed):
    A = np.random.default_rng(seed).integers(1, 9, (2, 7))
    return drawn(seed, 7, qbb.Integer(0, 3), constraints=(A, -np.inf, A.sum(axis=1)))


def spins(seed):
    """A ring with chords, which is its own mirror image."""
    random, Q = np.random.default_rng(seed), np.zeros((12, 12))
    for i, reach in product(range(12), (1, 3, 4)):
        Q[i, (i + reach) % 12] = random.choice([-3, -2, -1, 1, 2, 3])
    return qbb.Problem(Q, None, "spin")


def chain(seed):
    random = np.random.default_rng(seed)
    Q = np.diag(random.choice([-9, -7, 7, 9], 7), 1) + np.diag(random.integers(1, 4, 8))
    return qbb.Problem(Q, random.integers(-3, 4, 8), qbb.Integer(-1, 1))


def solve_sparsely(problem, **options):
    """Without dense matrices or tables, as for a large model: by odd cycles, or under rows by their duals."""
    with (
        patch("qbb.search.toolkit.dense_limit", return_value=0),
        patch("qbb.search.toolkit.may_be_thin", return_value=False),
        patch.multiple("qbb.standard.sparse", _SIMD_GAIN=0, _ROW_OVERHEAD=0),
    ):
        return qbb.solve(problem, **options)


def solve_with_tables(problem, **options):
    with patch("qbb.search.toolkit.may_be_thin", return_value=True):
        return qbb.solve(problem, **options)


def few_knapsacks(seed):
    A = np.random.default_rng(seed).integers(1, 9, (2, 4))
    problem = drawn(seed, 4, qbb.Integer(0, 3))
    return qbb.Problem(problem.Q, problem.q - 30, problem.domains, constraints=(A, -np.inf, A.sum(axis=1)))


FAMILIES = {
    "integers": (integers, qbb.solve),
    "cardinality": (cardinality, qbb.solve),
    "knapsacks": (knapsacks, qbb.solve),
    "duals": (few_knapsacks, solve_sparsely),
    "cycles": (spins, solve_sparsely),
    "tables": (chain, solve_with_tables),
}


@cache
def proven(family, seed):
    """A problem, the steps of the solver's proof for it, and the claim."""
    make, solve = FAMILIES[family]
    problem = make(seed)
    with TemporaryDirectory() as folder:
        assert solve(problem, threads=1, proof=Path(folder, "proof")).status == "optimal"
        *steps, last = read(Path(folder, "proof"))
    return problem, steps, last.reason


def all_proven():
    return [proven(family, seed) for family in FAMILIES for seed in SEEDS]


def kinds(step):
    """The name of a step's reason, and those of the arrays that a surface uses."""
    name, fields = type(step.reason).__name__, ("duals", "gamma", "multiples", "prices", "axes")
    used = [
        field for field in fields if isinstance(step.reason, Surface) and len(getattr(step.reason, field))
    ]
    return {name, *used}


def step(reason, ranges=None, node=0):
    """A record. `ranges` gives some variables their new lower and upper ends."""
    ends = np.array(list((ranges or {}).values())).reshape(-1, 2).T
    return Record(node, Ranges(list(ranges or {}), *ends), reason)


def claim_of(problem, bound, objective=math.inf, tolerance=1e-9, **arrays):
    return Claim([problem.n, problem.m], [tolerance, objective, bound], **arrays)


def plain_bytes(steps, claim):
    return HEADER + b"".join(map(encode, [*steps, step(claim)]))


def write(path, steps, claim):
    path.write_bytes(gzip.compress(plain_bytes(steps, claim), 1, mtime=0))
    return path


def verdict(path, problem, steps, claim, **options):
    return verify.check(problem, write(path, steps, claim), **options)


def sign_of(problem):
    return 1 if problem.sense == "min" else -1


@cache
def feasible_points(problem):
    """All of them, and their values as a minimisation. With small whole data, floats are exact."""
    listed = [
        np.concatenate([np.arange(low, high + 1) for low, high, _ in d.pieces]) for d in problem.domains
    ]
    X, (A, lower, upper) = np.array(list(product(*listed))), problem.constraints
    activity = X @ dense(A).T
    X = X[((lower <= activity) & (activity <= upper)).all(axis=1)]
    return X, sign_of(problem) * (((X @ dense(problem.Q)) * X).sum(axis=1) + X @ problem.q + problem.constant)


def optimum(problem):
    return sign_of(problem) * feasible_points(problem)[1].min(initial=math.inf)


def least_in(problem, boxes):
    """The least value, as a minimisation, of a feasible point in any of some boxes."""
    (X, values), least = feasible_points(problem), math.inf
    for box in boxes:
        inside = np.ones(len(X), bool)
        for x, own in zip(X.T, box, strict=True):
            inside &= np.any([(float(low) <= x) & (x <= float(high)) for low, high, _ in own.pieces], axis=0)
        least = min(least, values[inside].min(initial=math.inf))
    return float(least)


def walk(problem, steps):
    """Each step of a valid proof, with the box of its node."""
    boxes, splits = {0: Instance(problem, 1e-9, 0).domains}, 0
    for record in steps:
        box = boxes.pop(record.node)
        splits += isinstance(record.reason, Split)
        boxes.update(zip((record.node, splits), successors(box, record), strict=False))
        yield box, record
