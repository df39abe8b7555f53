"""Where the time goes."""

from collections import defaultdict
from time import perf_counter


class Stopwatch:
    """Splits one thread's time among named phases."""

    def __init__(self) -> None:
        self.seconds: defaultdict[str, float] = defaultdict(float)
        self._last = perf_counter()

    def restart(self) -> None:
        """Count the time since the last lap toward no phase."""
        self._last = perf_counter()

    def lap(self, phase: str) -> None:
        """Count the time since the last lap toward `phase`."""
        now = perf_counter()
        self.seconds[phase] += now - self._last
        self._last = now
