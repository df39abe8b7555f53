"""What a checkpoint holds.

Boxes mean something only in the model that was searched: another presolve might keep the other half of a
symmetric problem. So the parts' models are stored too, and a resumed search does not presolve.
"""

from typing import NamedTuple

from qbb.checkpoint.log import Log
from qbb.presolve.presolved import Presolved
from qbb.search.tree import Snapshot
from qbb.support.jit import Vector


class Checkpoint(NamedTuple):
    """A search at one moment: the parts, the tree of each, the log, and the gaps that it prunes with.

    Attributes:
        presolve_complete: False if a limit may have cut presolve short. The parts are valid all the same.
    """

    presolved: Presolved
    snapshots: list[Snapshot]
    log: Log
    gaps: str
    presolve_complete: bool

    def is_worth_resuming(self) -> bool:
        """Whether to go on with these parts. If not, the roots have only their first, crude bounds."""
        return self.presolve_complete or any(snapshot.outcome.nodes for snapshot in self.snapshots)

    def point(self) -> Vector | None:
        """The incumbent in the user's variables, if every part has one."""
        points = [snapshot.x for snapshot in self.snapshots if snapshot.x is not None]
        return self.presolved.restore(points) if len(points) == len(self.snapshots) else None
