import copy
import math
import pickle

import numpy as np
import pytest

import qbb
from qbb.model.constraints import Constraints

A = [[1, 2], [3, 4]]


def rows(constraints):
    return qbb.Problem(np.eye(2), domains="binary", constraints=constraints).constraints


def sized():
    return rows(Constraints(A, [None, 0], [0.5, 7], [[9, 1.5], [100.5, 0]], ["cap", "flow"]))


@pytest.mark.parametrize("spell", [tuple, lambda fields: Constraints(*fields), lambda fields: [fields]])
def test_a_side_counts_at_its_own_size_unless_it_is_whole_or_open(spell):
    constraints = rows(spell((A, [None, -2.5], [0.25, 1e10])))
    assert (constraints.sizes.tolist(), constraints.names) == ([[0, 2.5], [0.25, 0]], None)
    assert Constraints(*constraints).sizes.tolist() == [[0, 2.5], [0.25, 0]]
    assert rows(None).sizes.shape == (2, 0)


@pytest.mark.parametrize(
    "route",
    [
        rows,
        lambda constraints: rows([constraints]),
        lambda constraints: rows((constraints,)),
        lambda constraints: constraints._replace(A=np.eye(2)),
        lambda constraints: pickle.loads(pickle.dumps(constraints)),
        copy.copy,
        copy.deepcopy,
    ],
)
def test_sizes_and_names_travel_with_the_three_fields(route):
    constraints = route(sized())
    _, lower, upper = constraints
    assert (lower.tolist(), upper.tolist()) == ([-math.inf, 0], [0.5, 7])
    assert (constraints.sizes.tolist(), constraints.names) == ([[0, 1.5], [100.5, 0]], ("cap", "flow"))
    assert not constraints.sizes.flags.writeable


def test_a_replaced_side_forgets_its_size():
    assert sized()._replace(upper=np.array([1, 2.5])).sizes.tolist() == [[0, 1.5], [0, 2.5]]


def test_blocks_without_sizes_and_names_get_the_defaults():
    constraints = rows([([[1, 1]], 0.5, 1), sized()])
    assert constraints.sizes.tolist() == [[0.5, 0, 1.5], [0, 100.5, 0]]
    assert constraints.names == ("0", "cap", "flow")


@pytest.mark.parametrize(
    ("extras", "cause"),
    [
        ({"sizes": 1}, "constraints.sizes: expected two lists"),
        ({"sizes": [[1], [1]]}, "constraints.sizes[0]: expected 2 numbers"),
        ({"sizes": [[1, 1], [1, -1]]}, "constraints.sizes[1][1]: a size cannot be negative"),
        ({"sizes": [[1, math.nan], [1, 1]]}, "constraints.sizes[0][1]: must be finite"),
        ({"names": ["a"]}, "constraints.names: expected 2 names"),
        ({"names": ["a", 2]}, "constraints.names[1]: expected text"),
    ],
)
def test_bad_sizes_and_names_name_the_place(extras, cause):
    with pytest.raises(qbb.InputError) as caught:
        rows(Constraints(A, 0, 1, **extras))
    assert cause in str(caught.value)
