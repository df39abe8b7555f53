"""Make seeded random instances.

python scripts/generate.py integer 70 --seed 3 --negative 0.2 --output hard.json
python scripts/generate.py --examples instances
"""

import argparse
import inspect
import math
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

import qbb
from qbb.model.arrays import Array, dense

DECIMALS = 6  # keeps files short, and hides the last bits, in which LAPACK builds differ


def integer(n: int, seed: int = 0, negative: float = 0.5, width: int = 3) -> qbb.Problem:
    """The family of Buchheim and Wiegele, and of Dong's Table 2, over the integers -width..width.

    Q = sum of mu_i v_i v_i' with orthonormal v_i. The share `negative` of the mu_i is uniform in
    [-1, 0] and the rest in [0, 1]. The entries of q are uniform in [-1, 1].
    """
    Q, q = _spectral_objective(np.random.default_rng(seed), n, negative)
    return qbb.Problem(Q, q, qbb.Integer(-width, width), name=f"integer-n{n}")


def ternary(n: int, seed: int = 0, negative: float = 0.5) -> qbb.Problem:
    """The objective of `integer` over {-1, 0, 1}."""
    Q, q = _spectral_objective(np.random.default_rng(seed), n, negative)
    return qbb.Problem(Q, q, qbb.Integer(-1, 1), name=f"ternary-n{n}")


def boxqp(n: int, seed: int = 0, density: float = 0.5) -> qbb.Problem:
    """Maximise x'Hx / 2 + q'x over [0, 1]^n, with integers in [-50, 50] in H and [-100, 100] in q."""
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.integers(-50, 51, (n, n)) * (rng.random((n, n)) < density))
    H = upper + np.triu(upper, 1).T
    return qbb.Problem(H / 2, rng.integers(-100, 101, n), qbb.Interval(0, 1), sense="max", name=f"boxqp-n{n}")


def maxcut(n: int, seed: int = 0, density: float = 0.5) -> qbb.Problem:
    """The largest cut of a random graph W: maximise the sum over edges of x_i + x_j - 2 x_i x_j."""
    W = _graph(np.random.default_rng(seed), n, density)
    return qbb.Problem(-W, W.sum(axis=1), qbb.Binary(), sense="max", name=f"maxcut-n{n}")


def sparsecut(n: int, seed: int = 0, degree: int = 4) -> qbb.Problem:
    """Like `maxcut`, with n degree / 2 edges between random ends. Repeated edges add up, and loops go."""
    from scipy.sparse import coo_array

    left, right = np.random.default_rng(seed).integers(n, size=(2, n * degree // 2))
    W = coo_array((1.0 * (left != right), (left, right)), shape=(n, n))
    return qbb.Problem(
        -2 * W, W.sum(axis=0) + W.sum(axis=1), qbb.Binary(), sense="max", name=f"sparsecut-n{n}"
    )


def mixed(n: int, seed: int = 0, negative: float = 0.5) -> qbb.Problem:
    """The objective of `integer`, with every kind of domain in turn."""
    Q, q = _spectral_objective(np.random.default_rng(seed), n, negative)
    kinds = (
        qbb.Integer(-3, 3),
        qbb.Binary(),
        qbb.Spin(),
        qbb.Interval(-2, 2),
        qbb.Values(-2.5, 0, 1, 3),
        qbb.Union(qbb.Values(0), qbb.Interval(1, 3)),
    )
    return qbb.Problem(Q, q, [kinds[i % len(kinds)] for i in range(n)], name=f"mixed-n{n}")


def constrained(n: int, seed: int = 0, density: float = 0.5) -> qbb.Problem:
    """Choose n // 2 vertices of a random graph with the most edges among them, within a budget.

    Each vertex costs 1 to 20, and the budget lies midway between the cheapest choice and the average one.
    """
    rng = np.random.default_rng(seed)
    W, costs, size = _graph(rng, n, density), rng.integers(1, 21, n), n // 2
    budget = math.floor((np.sort(costs)[:size].sum() + size * costs.mean()) / 2)
    return qbb.Problem(
        np.triu(W),
        domains=qbb.Binary(),
        sense="max",
        constraints={"A": [np.ones(n), costs], "lower": [size, None], "upper": [size, budget]},
        names=[f"v{i}" for i in range(n)],
        name=f"constrained-n{n}",
    )


def shuffled_sum(blocks: Sequence[qbb.Problem], seed: int = 0) -> qbb.Problem:
    """The sum of independent x'Qx + q'x, to be minimised, with the variables of all blocks shuffled."""
    from scipy.linalg import block_diag

    order = np.random.default_rng(seed).permutation(sum(block.n for block in blocks))
    Q, q = block_diag(*(dense(block.Q) for block in blocks)), np.concatenate([block.q for block in blocks])
    domains = [domain for block in blocks for domain in block.domains]
    return qbb.Problem(Q[np.ix_(order, order)], q[order], [domains[i] for i in order])


FAMILIES: dict[str, Callable[..., qbb.Problem]] = {
    family.__name__: family for family in (integer, ternary, boxqp, maxcut, sparsecut, mixed, constrained)
}
EXAMPLES = (
    (integer, 10),
    (integer, 50),
    (ternary, 40),
    (boxqp, 40),
    (maxcut, 50),
    (mixed, 30),
    (constrained, 30),
)


def write_examples(folder: Path) -> None:
    """Write the files of instances/."""
    folder.mkdir(parents=True, exist_ok=True)
    for family, n in EXAMPLES:
        problem = family(n)
        qbb.write(problem, folder / f"{problem.name}.json")


def _spectral_objective(rng: np.random.Generator, n: int, negative: float) -> tuple[Array, Array]:
    eigenvalues = rng.uniform(0, 1, n)
    eigenvalues[: math.floor(round(negative * n, DECIMALS))] *= -1
    V, _ = np.linalg.qr(rng.uniform(-1, 1, (n, n)))
    Q = (V * eigenvalues) @ V.T
    return ((Q + Q.T) / 2).round(DECIMALS), rng.uniform(-1, 1, n).round(DECIMALS)


def _graph(rng: np.random.Generator, n: int, density: float) -> Array:
    upper = np.triu(rng.random((n, n)) < density, 1)
    return (upper | upper.T).astype(float)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("family", nargs="?", choices=FAMILIES)
    parser.add_argument("n", nargs="?", type=int, help="the number of variables")
    parser.add_argument(
        "--output", metavar="FILE", help="a .json, .lp or .mps file (default: FAMILY-nN.json)"
    )
    parser.add_argument("--examples", type=Path, metavar="FOLDER", help="write the example instances instead")
    group = parser.add_argument_group("parameters", argument_default=argparse.SUPPRESS)
    group.add_argument("--seed", type=int, help="default: 0")
    group.add_argument("--negative", type=float, help="the share of negative eigenvalues (default: 0.5)")
    group.add_argument("--density", type=float, help="the share of nonzero entries (default: 0.5)")
    group.add_argument("--degree", type=int, help="the mean degree of a sparse graph (default: 4)")
    group.add_argument("--width", type=int, help="integers range over -WIDTH..WIDTH (default: 3)")
    parameters = vars(parser.parse_args(argv))
    name, n, output, examples = (parameters.pop(key) for key in ("family", "n", "output", "examples"))
    if examples is not None:
        write_examples(examples)
        return
    if n is None or n < 1:
        parser.error("give a family and a positive number of variables, or --examples")
    for key, value in parameters.items():
        if key not in inspect.signature(FAMILIES[name]).parameters:
            parser.error(f"the family {name} has no --{key}")
        if not 0 <= value <= (1 if isinstance(value, float) else math.inf):
            parser.error(f"--{key} {value} is out of range: shares lie in [0, 1], and nothing is negative")
    try:
        problem = FAMILIES[name](n, **parameters)
        qbb.write(problem, output or f"{problem.name}.json")
    except qbb.QbbError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
