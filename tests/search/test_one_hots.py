"""A split on a one-hot row keeps every choice, and halves a thin row."""

import numpy as np
import pytest

import qbb
from qbb.search.one_hots import OneHots
from qbb.standard.frame import frame_of
from qbb.standard.structure import Conflicts
from tests.bounding.cases import model_of
from tests.solving.cases import grid


def split(rows, mass, n=6):
    """The children of the unit box, where the literals of the first row have this mass."""
    model = model_of(np.ones((n, n)), np.zeros(n), [qbb.Binary()] * n)
    conflicts = Conflicts(np.cumsum([0, *map(len, rows)]), np.concatenate(rows), np.ones(len(rows), bool))
    z = np.append(1.0, (2 * np.array(mass) - 1) * np.where(np.array(rows[0]) & 1, 1, -1))
    frame = frame_of(model, model.lower, model.upper)
    return OneHots(conflicts).split(frame, np.ones(n + 1), z, model.lower, model.upper)


def test_each_choice_is_in_one_child_and_the_mass_is_halved():
    row, mass = np.array([1, 2, 5, 6, 9, 11]), np.array([0.1, 0.3, 0.1, 0.2, 0.15, 0.15])
    choices = np.where(np.eye(6, dtype=bool), row & 1, 1 - (row & 1))
    held = np.array([((low <= choices) & (choices <= high)).all(axis=1) for low, high in split([row], mass)])
    assert held.sum(axis=0).tolist() == [1] * 6
    assert held @ mass == pytest.approx([0.5, 0.5])


def test_a_row_with_a_favourite_or_a_shared_member_is_left_to_its_variables():
    row = [1, 3, 5, 7, 9, 11]
    assert not split([row], [0.5, 0.1, 0.1, 0.1, 0.1, 0.1])
    assert not split([row, [1, 2]], np.full(6, 1 / 6))


@pytest.mark.parametrize("seed", range(5))
def test_a_blind_search_by_rows_finds_the_optimum(seed, monkeypatch):
    splits, plain = [], OneHots.split
    monkeypatch.setattr(OneHots, "split", lambda *given: splits.append(plain(*given)) or splits[-1])
    monkeypatch.setattr("qbb.heuristics.schedule.Heuristics.explore", lambda *_: None)
    monkeypatch.setattr("qbb.heuristics.schedule.Heuristics.round", lambda *_: None)
    monkeypatch.setattr("qbb.search.finisher.Finisher.finish", lambda *_: None)
    monkeypatch.setattr("qbb.search.one_hots._THIN", 2)
    Q, A = np.random.default_rng(seed).normal(size=(28, 28)), np.kron(np.eye(4), np.ones(7))
    points = np.eye(7)[grid([range(7)] * 4).astype(int)].reshape(-1, 28)
    problem = qbb.Problem(Q, domains=qbb.Binary(), constraints=(A, np.ones(4), np.ones(4)))
    result = qbb.solve(problem, threads=1, relaxation="surfaces")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(np.einsum("pi,ij,pj->p", points, Q, points).min())
    assert any(splits)
