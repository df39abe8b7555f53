"""The layout that Max-Cut and QUBO files share: a line "n m", then m lines "i j v", with indices from 1."""

from array import array
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qbb.formats.records import Records
from qbb.formats.source import MAX_LINES
from qbb.model.arrays import MAX_VARIABLES, AnyMatrix, Array
from qbb.model.errors import InputError


class EdgeList(NamedTuple):
    """The lines of a file, with indices from 0. Each unordered pair occurs once."""

    n: int
    i: NDArray[np.intc]
    j: NDArray[np.intc]
    values: Array

    def symmetric_matrix(self) -> AnyMatrix:
        """The sparse matrix M with M_ij = M_ji = v for each line."""
        from scipy.sparse import coo_array

        listed = coo_array((self.values, (self.i, self.j)), shape=(self.n, self.n)).tocsr()
        off = self.i != self.j
        return listed + coo_array((self.values[off], (self.j[off], self.i[off])), shape=listed.shape)


def parse(text: str) -> EdgeList:
    """Read an edge list. A pair that is listed twice might add up or be a mirror image, so it is refused."""
    records = Records(text)
    header = records.next('the line "n m"').split(maxsplit=2)
    if len(header) != 2:
        raise records.error(f'expected the line "n m", got {" ".join(header)!r:.60}')
    n = records.whole(header[0], "the number of variables", 1, MAX_VARIABLES)
    m = records.whole(header[1], "the number of entries", 0, MAX_LINES)
    rows, columns, values, positions = array("i"), array("i"), array("d"), array("i")
    for line in records:
        words = line.split(maxsplit=3)
        if len(words) != 3:
            raise records.error(f'expected a line "i j v", got {line!r:.60}')
        if len(values) == m:
            raise records.error(f"more entries than the {m} that the first line announces")
        rows.append(records.whole(words[0], "an index", 1, n) - 1)
        columns.append(records.whole(words[1], "an index", 1, n) - 1)
        values.append(records.number(words[2]))
        positions.append(records.position)
    if len(values) < m:
        raise InputError(f"the file is truncated: it announces {m} entries and holds {len(values)}")
    edges = EdgeList(n, np.asarray(rows), np.asarray(columns), np.asarray(values))
    if (k := _first_repeat(edges)) is not None:
        cause = f"the pair {rows[k] + 1} {columns[k] + 1} is listed twice: list it once, in either order"
        raise records.error(cause, positions[k])
    return edges


def _first_repeat(edges: EdgeList) -> int | None:
    pairs = np.minimum(edges.i, edges.j).astype(np.int64) * edges.n + np.maximum(edges.i, edges.j)
    order = np.argsort(pairs, kind="stable")
    repeats = order[1:][np.diff(pairs[order]) == 0]
    return int(repeats.min()) if len(repeats) else None
