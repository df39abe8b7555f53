"""Comments that carry the sizes of a row's sides through LP and MPS files. Other solvers skip them."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from qbb.formats.algebraic import Row, number
from qbb.formats.highs import NUMBER
from qbb.model.constraints import Constraints, own_sizes

_MARK = "qbb sizes"
_NOTE = re.compile(rf"^[ \t]*[\\*] *{_MARK}[ \t]+(\S+)[ \t]+({NUMBER})[ \t]+({NUMBER})[ \t]*$", re.MULTILINE)


def render(constraints: Constraints, rows: Iterable[Row], comment: str) -> Iterator[str]:
    """A line for each row whose sides do not show their sizes. `comment` starts a comment."""
    sizes = constraints.sizes
    hidden = (sizes != own_sizes(constraints[1:])).any(axis=0)
    for row in rows:
        if hidden[row.source]:
            yield " ".join([comment, _MARK, row.name, *map(number, sizes[:, row.source])])


def apply(constraints: Constraints, text: str) -> Constraints:
    """The constraints with the sizes that the comments of their file state."""
    if _MARK not in text or constraints.names is None:
        return constraints
    notes = {name: (float(lower), float(upper)) for name, lower, upper in _NOTE.findall(text)}
    sizes = np.array(constraints.sizes)
    for k, name in enumerate(constraints.names):
        if name in notes:
            sizes[:, k] = notes[name]
    return Constraints(*constraints, sizes, constraints.names)
