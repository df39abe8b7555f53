import math
from fractions import Fraction

import pytest

import qbb
from qbb.model.amount import Amount, total

of = Amount.of


def test_a_sum_rounds_once_and_counts_what_is_not_whole():
    numbers = [1e16, 0.1, 7, -1e16, -2.5]
    assert total(map(of, numbers)).as_side() == (math.fsum(numbers), 2.6)


@pytest.mark.parametrize(
    ("amount", "size"),
    [
        (of(1e10) * of(3), 0),
        (of(0.5) * of(4), 2),
        ((of(3) - of(0.5)) * (of(2) + of(0.25)), 0.75 + 1 + 0.125),
        ((of(6) / of(3)).settled(), 0),
        ((of(1) / of(4)).settled(), 0.25),
        (of(1) / of(0.5), 2),
        (of(1.5) / of(math.inf), 0),
    ],
)
def test_a_product_counts_unless_all_its_factors_are_whole(amount, size):
    assert amount.as_side()[1] == size


@pytest.mark.parametrize("numbers", [(2**53, 1), (1e10, -0.1), (2**70 + 1,)])
def test_the_size_covers_the_one_rounding(numbers):
    side, size = total(map(of, numbers)).as_side()
    error = abs(Fraction(side) - sum(map(Fraction, numbers)))
    assert 0 < error < 1e-9 * size <= math.ulp(side)


def test_infinity_has_no_size_and_overflow_is_refused():
    assert (of(math.inf) - of(0.5)).as_side() == (math.inf, 0)
    with pytest.raises(qbb.InputError, match="too large"):
        (of(1e200) * of(1e200)).as_side()
