"""BoxQP files: n, then c, then the rows of Q, for x'Qx / 2 + c'x over x in [0, 1]^n."""

from array import array

import numpy as np

from qbb.formats.reading import VERBS, Reading
from qbb.formats.records import Records
from qbb.model.arrays import MAX_DENSE_ORDER, MAX_VARIABLES
from qbb.model.domains import Interval
from qbb.model.errors import InputError
from qbb.model.problem import Problem, Sense


def parse(text: str, sense: Sense | None) -> Reading:
    """Read a BoxQP file, in which lines may break anywhere. The default sense is "max"."""
    records = Records(text)
    first, *rest = records.next("n").split(maxsplit=1)
    n = records.whole(first, "the number of variables", 1, MAX_VARIABLES)
    if n > MAX_DENSE_ORDER:
        raise records.error(
            f"a BoxQP file is dense, and {n} variables are more than its limit of {MAX_DENSE_ORDER}: "
            "give the model sparse, as JSON, LP, MPS or QPLIB"
        )
    expected = n + n * n
    numbers = array("d")
    for lines in (rest, records):
        for line in lines:
            room = expected - len(numbers)
            words = line.split(maxsplit=room)
            numbers.extend(map(records.number, words[:room]))
            if len(words) > room:
                raise records.error(f"more than the {expected} numbers that follow n = {n} in a BoxQP file")
    if len(numbers) < expected:
        raise InputError(f"the file is truncated: n = {n} calls for {expected} numbers, not {len(numbers)}")
    table = np.frombuffer(numbers).reshape(n + 1, n)
    problem = Problem(table[1:] / 2, table[0], Interval(0, 1), sense=sense or "max")
    return Reading(problem, f"BoxQP: {VERBS[problem.sense]} x'Qx/2 + c'x over [0, 1]^{n}")
