"""Where the time goes."""

from collections import defaultdict
from time import perf_counter


class Stopwatch:
    """Splits one thread's time among named phases, and counts its operations, by which decisions go.

    An operation is about one entry of a sparse loop, or a nanosecond or two.
    """

    def __init__(self) -> None:
        self.seconds: defaultdict[str, float] = defaultdict(float)
        self.work = self._answered = 0
        self._last = perf_counter()

    def restart(self) -> None:
        """Count the time since the last lap toward no phase."""
        self._last = perf_counter()

    def lap(self, phase: str) -> None:
        """Count the time since the last lap toward `phase`."""
        now = perf_counter()
        self.seconds[phase] += now - self._last
        self._last = now

    def take_unanswered(self) -> int:
        """The operations since the last call."""
        work, self._answered = self.work - self._answered, self.work
        return work

    def count(self, phase: str, work: int) -> None:
        """A lap in which so many operations were made."""
        self.work += work
        self.lap(phase)
