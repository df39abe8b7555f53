"""Load the public benchmark sets and their recorded optima, or convert one of their files to JSON.

    python -m scripts.datasets DATA/constrained/qkp/jeu_100_25_1.txt knapsack.json

A file's format and sense follow from the folder that it lies in:

    kcluster     Lambert's k-cluster graphs: the most edges among exactly k vertices
    qkp          Billionnet and Soutif's quadratic knapsacks
    qaplib       QAPLIB's quadratic assignments, with a binary variable for each facility and site
    randqp       Chen and Burer's continuous QPs, as MATLAB files
    rudy, ising  Max-Cut graphs of the Biq Mac library
    sudoso_min   BoxQP files that are minimised

Every other file is read as `qbb.read` reads it.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import qbb
from scripts import records


def read_kcluster(path: Path) -> qbb.Problem:
    """Read "n k m" and m edges "i j v", and maximise x'Qx with Q_ij = Q_ji = v subject to sum x = k."""
    numbers = np.array(path.read_text().split(), np.float64)
    n, k, m = numbers[:3].astype(int)
    i, j, v = numbers[3:].reshape(m, 3).T
    Q = np.zeros((n, n))
    Q[i.astype(int) - 1, j.astype(int) - 1] = v
    return qbb.Problem(
        Q + Q.T, domains="binary", sense="max", constraints=(np.ones((1, n)), k, k), name=path.stem
    )


def read_knapsack(path: Path) -> qbb.Problem:
    """Read a name, n, the profits p_i and p_ij (i < j), a 0, the capacity and the weights."""
    _, size, *words = path.read_text(encoding="latin-1").split()
    n = int(size)
    pairs = n * (n - 1) // 2
    numbers = np.array(words[: n + pairs + 2 + n], np.float64)
    linear, quadratic, (_, capacity), weights = np.split(numbers, np.cumsum([n, pairs, 2]))
    Q = np.zeros((n, n))
    Q[np.triu_indices(n, 1)] = quadratic
    return qbb.Problem(
        Q, linear, "binary", sense="max", constraints=([weights], None, capacity), name=path.stem
    )


def read_assignment(path: Path) -> qbb.Problem:
    """Read n, A and B, and minimise the sum of A_ij B_p(i)p(j). Variable i n + k says that p(i) = k."""
    size, *words = path.read_text().split()
    n = int(size)
    A, B = np.array(words, np.float64).reshape(2, n, n)
    eye, ones = np.eye(n), np.ones(n)
    rows = np.vstack((np.kron(eye, ones), np.kron(ones, eye)))
    return qbb.Problem(np.kron(A, B), domains="binary", constraints=(rows, 1, 1), name=path.stem)


def read_randqp(path: Path) -> qbb.Problem:
    """Read a MATLAB file: minimise x'Hx / 2 + f'x subject to Ax <= b, Aeq x = beq and LB <= x <= UB."""
    from scipy.io import loadmat

    data = loadmat(path)
    f, b, beq, lower, upper = (data[key].ravel().tolist() for key in ("f", "b", "beq", "LB", "UB"))
    domains = [qbb.Interval(*ends) for ends in zip(lower, upper, strict=True)]
    rows = [(data["A"].tolist(), None, b), (data["Aeq"].tolist(), beq, beq)]
    return qbb.Problem((data["H"] / 2).tolist(), f, domains, constraints=rows, name=path.stem)


_READERS: dict[str, Callable[[Path], qbb.Problem]] = {
    "kcluster": read_kcluster,
    "qkp": read_knapsack,
    "qaplib": read_assignment,
    "randqp": read_randqp,
    "rudy": partial(qbb.read, format="maxcut"),
    "ising": partial(qbb.read, format="maxcut"),
    "sudoso_min": partial(qbb.read, format="boxqp", sense="min"),
}


def load(path: str | Path) -> qbb.Problem:
    """The problem in a file of the benchmark data."""
    path = Path(path)
    return _READERS.get(path.resolve().parent.name, qbb.read)(path)


def optima(folder: str | Path) -> dict[Path, float]:
    """The values recorded in every optima.csv in or below `folder`, by the path of the instance."""
    return {path: record.value for path, record in records.below(Path(folder)).items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("source", type=Path, help="a file of the benchmark data")
    parser.add_argument("target", type=Path, help="the JSON file to write")
    arguments = parser.parse_args()
    try:
        qbb.write(load(arguments.source), arguments.target, "json")
    except (OSError, ValueError) as error:
        parser.error(f"cannot convert {arguments.source}: {error}")


if __name__ == "__main__":
    main()
