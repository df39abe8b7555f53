"""The nodes that the proof has left open, each with the best reason that is known for its bound."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from qbb.proof.file import ProofFile
from qbb.search.node import Node
from qbb.support.jit import Indices, Vector
from qbb.verify.records import Ranges, Reason, Record, Split

_GUESS = 1e-3  # seconds to close an entry, until some have been


@dataclass(slots=True, eq=False)
class Entry:
    """A node of the proof, with its number there and its box in the part's variables.

    `reason` proves `bound` on the box. It is put into the file's terms only if the node is closed with it.
    """

    number: int
    lower: Vector
    upper: Vector
    bound: float
    reason: Callable[[], Reason]


class Ledger:
    """Keeps the file in step with a tree, for any thread. Closing every entry completes a cover.

    The tree drops nodes without a word. Their entries stay until they are swept, or until the end.
    """

    def __init__(self, file: ProofFile, variables: Indices, root: Entry) -> None:
        self._file, self._variables, self._lock = file, variables, threading.RLock()
        self._open, self._splits = {root}, 0
        self._seconds, self._closed = _GUESS, 1  # for entries that were closed for their own reasons
        self._root: Entry | None = root
        self._waiting: dict[Node, Entry] = {}

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def backlog(self) -> float:
        """About the seconds that closing all entries would take, by those that have been closed so far."""
        return len(self._open) * self._seconds / self._closed

    def take(self, node: Node) -> Entry | None:
        """The entry of a node that is to be solved, unless it has been swept. The root is the first."""
        with self._lock:
            entry, self._root = self._waiting.pop(node, self._root), None
            return entry

    def hand_back(self, entry: Entry, children: list[Node]) -> None:
        """Let an entry wait as one node, or split it into two that differ in one variable."""
        with self._lock:
            if len(children) == 1:
                self._waiting[children[0]] = entry
            elif entry in self._open:
                down, up = children if (children[0].upper < entry.upper).any() else children[::-1]
                j = np.flatnonzero(down.upper < entry.upper)
                split = Split(self._variables[j], np.append(down.upper[j], up.lower[j]))
                self._file.write(Record(entry.number, Ranges(), split))
                self._splits += 1
                self._waiting[up] = other = Entry(self._splits, up.lower, up.upper, entry.bound, entry.reason)
                self._waiting[down], entry.lower, entry.upper = entry, down.lower, down.upper
                self._open.add(other)

    def narrow(self, entry: Entry, reason: Reason, lower: Vector, upper: Vector) -> None:
        """Shrink an entry's box."""
        moved = np.flatnonzero((lower > entry.lower) | (upper < entry.upper))
        with self._lock:
            if len(moved) and entry in self._open:
                ranges = Ranges(self._variables[moved], lower[moved], upper[moved])
                self._file.write(Record(entry.number, ranges, reason))
                entry.lower, entry.upper = lower.copy(), upper.copy()

    def close(self, entry: Entry, reason: Reason | None = None) -> None:
        """Make an entry a leaf, for this reason or else for its own."""
        began = perf_counter()
        record = Record(entry.number, Ranges(), entry.reason() if reason is None else reason)
        with self._lock:
            if entry in self._open:
                self._open.remove(entry)
                self._file.write(record)
            if reason is None:
                self._seconds, self._closed = self._seconds + perf_counter() - began, self._closed + 1

    def is_open(self, entry: Entry) -> bool:
        """Whether an entry is not a leaf yet."""
        return entry in self._open

    def sweep(self, cutoff: float) -> None:
        """Close the waiting entries whose bound reaches the cutoff."""
        with self._lock:
            for node in [node for node, entry in self._waiting.items() if entry.bound >= cutoff]:
                self.close(self._waiting.pop(node))

    def close_all(self) -> None:
        """Close every entry. Threads that are still at work can then add nothing."""
        with self._lock:
            for entry in sorted(self._open, key=lambda entry: entry.number):
                self.close(entry)
