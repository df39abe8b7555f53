"""The masters and separators by name. Those off the default path are imported, and compiled, on demand."""

from collections.abc import Callable

from qbb.bounding.cutting_surfaces import CuttingSurfaces, Master, Separator
from qbb.bounding.masters.native import NativeMaster
from qbb.bounding.separators.lowrank.separator import LowRankSeparator
from qbb.model.settings import Settings
from qbb.standard.form import Model
from qbb.support.jit import Flag, Random
from qbb.support.stopwatch import Stopwatch


def _gurobi(stop: Flag) -> Master:
    from qbb.bounding.masters.gurobi import GurobiMaster

    return GurobiMaster(stop)


def _barrier(model: Model, settings: Settings, random: Random, stop: Flag, converge: bool) -> Separator:
    from qbb.bounding.separators.barrier import BarrierSeparator

    return BarrierSeparator(stop, converge)


MASTERS: dict[str, Callable[[Flag], Master]] = {"native": NativeMaster, "gurobi": _gurobi}
SEPARATORS: dict[str, Callable[[Model, Settings, Random, Flag, bool], Separator]] = {
    "lowrank": LowRankSeparator,
    "barrier": _barrier,
}


def prepare(settings: Settings, coarse: bool = False) -> None:
    """Import what the settings ask for, so that compiling it does not count as solving.

    `coarse` says that the low-rank separator would leave a master nothing to do.
    """
    if not coarse or settings.separator != "lowrank":
        import qbb.bounding.masters.relaxation
    if settings.separator == "barrier":
        import qbb.bounding.separators.barrier
    if settings.master == "gurobi":
        import qbb.bounding.masters.gurobi  # noqa: F401


def cutting_surfaces(
    model: Model, settings: Settings, random: Random, stop: Flag, stopwatch: Stopwatch, converge: bool = False
) -> CuttingSurfaces:
    """Algorithm 1 as the settings name it. With `converge`, it runs on where a tree would branch."""
    separator = SEPARATORS[settings.separator](model, settings, random, stop, converge)
    return CuttingSurfaces(MASTERS[settings.master](stop), separator, stop, stopwatch)
