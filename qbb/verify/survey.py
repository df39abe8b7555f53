"""A first reading of a proof, with no arithmetic: it finds damage and excess at once."""

import os
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from qbb.model.errors import InputError
from qbb.model.problem import Problem
from qbb.verify.records import Claim, Ends, Split, read, size_of

_OPEN_BYTES = 1 << 31  # that the boxes of the open nodes may take at one time
_SET_BYTES, _PIECE_BYTES = 500, 100  # of a box or of a set of values that it has changed; of each piece
_FEW_STEPS = 1000  # beyond these, a file has a byte for each step: a real one takes several


class Survey(NamedTuple):
    """The claim, and the size of the proof."""

    claim: Claim
    steps: int
    leaves: int


def survey(problem: Problem, path: str | os.PathLike[str]) -> Survey:
    """Read the file through.

    Raises:
        InputError: The file cannot be read, or checking it would take too much memory.
    """
    own = [_SET_BYTES + _PIECE_BYTES * len(domain.pieces) for domain in problem.domains]
    opened: dict[int, int] = defaultdict(int)  # about the bytes of each open node
    steps = leaves = splits = held = 0
    sizes = np.array([*own, 0])
    most = _FEW_STEPS + size_of(path)
    for record in read(path):
        node, ranges, reason = record
        if isinstance(reason, Claim):
            claim = reason
            continue
        steps, leaves = steps + 1, leaves + record.closes
        if steps > most:
            raise InputError(f"{path}: the proof is too large: it has more steps than bytes")
        if record.closes:
            held -= opened.pop(node, 0)
        else:
            changed = reason[0] if isinstance(reason, Split | Ends) else ranges.variables
            more = int(sizes[changed.clip(max=problem.n)].sum())
            if isinstance(reason, Split):
                splits += 1
                node, more = splits, 2 * more + 8 * problem.n + _SET_BYTES
            opened[node], held = opened[node] + more, held + more
        if held > _OPEN_BYTES:
            raise InputError(f"{path}: the proof is too large: its open nodes need over {_OPEN_BYTES} bytes")
    return Survey(claim, steps, leaves)
