"""One step of a proof: what it makes of its node, and whether its reason holds."""

import math

import numpy as np

from qbb.verify.bounds import check_signs, check_surface, check_tables
from qbb.verify.exact import Number, Rejected, exact, require
from qbb.verify.instance import Instance
from qbb.verify.records import Dominance, Ends, Mirror, Propagation, Record, Signs, Split, Surface, Tables
from qbb.verify.reductions import check_dominance, check_ends, check_mirror, check_propagation
from qbb.verify.values import Box


def successors(box: Box, step: Record) -> list[Box]:
    """The boxes that replace a node's. The first keeps the node's number."""
    reason, kept = step.reason, box.copy()
    for variables in (step.ranges.variables, getattr(reason, "variables", np.zeros(0))):
        require((variables < len(box)).all(), "it names a variable that the instance lacks")
    if step.closes:
        return []
    if isinstance(reason, Split):
        return _halves(box, reason)
    if isinstance(reason, Ends):
        for j in reason.variables.tolist():
            kept[j] = box[j].ends() or box[j]
        return [kept]
    require(len({len(array) for array in step.ranges}) == 1, "its ranges are incomplete")
    for j, lower, upper in zip(*(array.tolist() for array in step.ranges), strict=True):
        kept[j] = kept[j].within(exact(lower), exact(upper))
        require(kept[j], "a new range is empty")
    return [kept]


def check_step(instance: Instance, claim: Number, box: Box, step: Record) -> None:
    """If the box has a feasible point that is better than the claim, then so has one of its successors.

    Where no discrete choice is left, any allowance would only buy a slightly better value. So there, unless
    the claim is infeasibility, the rows with continuous variables count as exact.

    Raises:
        Rejected: The step's reason does not show that.
    """
    kept = next(iter(successors(box, step)), None)
    if claim < math.inf and all(len(values.pieces) == 1 and not values.pieces[0][2] for values in box):
        instance = instance.with_share(0)
    try:
        with np.errstate(all="ignore"):  # floats only suggest
            _check_reason(instance, claim, box, kept, step)
    except (IndexError, ValueError):
        raise Rejected("its arrays do not fit each other") from None
    except OverflowError:
        raise Rejected("its numbers are too large") from None


def _check_reason(instance: Instance, claim: Number, box: Box, kept: Box | None, step: Record) -> None:
    match step.reason:
        case Surface() as surface:
            check_surface(instance, claim, box, kept, surface)
        case Signs():
            check_signs(instance, claim, box)
        case Tables(order):
            check_tables(instance, claim, box, order.tolist())
        case Propagation(rows):
            check_propagation(instance, box, kept, rows.tolist())
        case Ends(variables):
            check_ends(instance, box, variables.tolist())
        case Mirror(variables) if kept is not None:
            check_mirror(instance, box, kept, variables.tolist())
        case Dominance() if kept is not None:
            check_dominance(instance, box, kept)
        case other:
            require(isinstance(other, Split), "it is no step")


def _halves(box: Box, split: Split) -> list[Box]:
    """The parts up to a value and from another on. They cover the box if it has no value between the two."""
    require(len(split.variable) == 1 and len(split.gap) == 2, "the split is incomplete")
    j, (below, above) = int(split.variable[0]), map(exact, split.gap.tolist())
    require(j < len(box), "it names a variable that the instance lacks")
    down, up, rest = box[j].within(-math.inf, below), box[j].within(above, math.inf), box[j].beyond(below, 1)
    require(down and up and below <= above, "the split does not leave two parts")
    require(not rest or rest.lower >= above, "the split loses the values between its parts")
    return [[*box[:j], half, *box[j + 1 :]] for half in (down, up)]
