"""One round of separation: every family of linear cuts proposes, and the best cuts are chosen."""

from collections.abc import Callable

import numpy as np

from qbb.cuts.aggregation import mir_cuts
from qbb.cuts.conflicts import clique_cuts
from qbb.cuts.covers import cover_cuts
from qbb.cuts.implied import implied_cuts
from qbb.cuts.linear import NO_ROWS, Linear, Scene, stack
from qbb.cuts.odd_cycles import cycle_cuts
from qbb.cuts.rlt import rlt_cuts
from qbb.cuts.selection import select
from qbb.cuts.survey import Survey, survey_of
from qbb.support.jit import Flag

Family = Callable[[Survey, Flag], tuple[Linear, int]]
FAMILIES: tuple[Family, ...] = (
    implied_cuts,
    clique_cuts,
    cover_cuts,
    rlt_cuts,
    mir_cuts,
)
GRAPH_FAMILIES: tuple[Family, ...] = (cycle_cuts,)  # for two-valued variables in no row


def separate(
    scene: Scene, most: int, stop: Flag, families: tuple[Family, ...] = FAMILIES
) -> tuple[Linear, int]:
    """At most `most` cuts that the point clearly violates, best first, and the operations spent.

    Each has a finite upper side, no lower side, no give, and a largest entry near 1. A stop gives none.
    """
    with np.errstate(all="ignore"):  # a cut that is not finite is never chosen
        survey, found, work = survey_of(scene), [], 0
        for family in families:
            cuts, spent = family(survey, stop)
            found.append(cuts)
            work += spent
            if stop[0]:
                return NO_ROWS, work
        cuts, spent = select(survey, stack(found), most, stop)
    return cuts, survey.size + work + spent
