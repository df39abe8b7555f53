"""Which kernels a solve loads."""

from qbb.bounding import methods
from qbb.bounding.separators.lowrank.separator import is_coarse
from qbb.model.problem import Problem
from qbb.model.settings import Settings


def load_kernels(settings: Settings, problem: Problem | None = None) -> None:
    """Import the kernels that not every solve needs, so that compiling them does not count as solving."""
    rows = problem is None or problem.m > 0
    methods.prepare(
        settings, coarse=problem is not None and not rows and all(map(is_coarse, problem.domains))
    )
    if rows:
        import qbb.search.leeway  # noqa: F401
