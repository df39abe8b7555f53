from pathlib import Path

import numpy as np
import pytest

import qbb
from scripts import generate

INSTANCES = Path(__file__).parents[2] / "instances"


def test_the_examples_are_what_the_generator_makes(tmp_path):
    generate.main(["--examples", str(tmp_path)])
    assert {path.name for path in tmp_path.iterdir()} == {path.name for path in INSTANCES.iterdir()}
    for path in tmp_path.iterdir():
        made, kept = qbb.read(path), qbb.read(INSTANCES / path.name)
        assert pytest.approx(kept.Q, abs=2e-6) == made.Q  # LAPACK builds may round differently
        assert (made.q.tolist(), made.domains, made.m) == (kept.q.tolist(), kept.domains, kept.m)


@pytest.mark.parametrize("path", sorted(INSTANCES.iterdir()), ids=lambda path: path.stem)
def test_every_example_is_solved(path):
    assert qbb.solve(qbb.read(path), threads=1, time_limit=120).status == "optimal"


@pytest.mark.parametrize(("n", "share", "count"), [(30, 0, 0), (30, 0.2, 6), (100, 0.29, 29), (9, 0.5, 4)])
def test_the_spectrum(n, share, count):
    eigenvalues = np.linalg.eigvalsh(generate.integer(n, negative=share).Q)
    assert (eigenvalues < 0).sum() == count
    assert np.abs(eigenvalues).max() <= 1


def test_maxcut_counts_the_edges_that_are_cut():
    problem, side = generate.maxcut(12), np.arange(12) % 3 == 0
    assert problem.evaluate(side) == -problem.Q[side][:, ~side].sum() > 0


def test_a_shuffled_sum_has_the_sum_of_the_optima():
    blocks = [generate.integer(5), generate.mixed(7)]
    total = sum(qbb.solve(block).objective for block in blocks)
    assert qbb.solve(generate.shuffled_sum(blocks)).objective == pytest.approx(total, rel=1e-5)


def test_the_command(tmp_path):
    generate.main(["integer", "4", "--width", "10", "--seed", "2", "--output", str(tmp_path / "a.json")])
    problem = qbb.read(tmp_path / "a.json")
    assert problem.domains == (qbb.Integer(-10, 10),) * 4
    assert (problem.Q == generate.integer(4, seed=2).Q).all()


@pytest.mark.parametrize("words", ["", "integer 0", "maxcut 5 --width 2", "integer 5 --negative 20"])
def test_bad_usage(words):
    with pytest.raises(SystemExit, match="2"):
        generate.main(words.split())
