"""What the rows say about two-valued variables: conflicts, one-hot sets, implications and on/off pairs.

A *literal* is 2j for "x_j is at its lower value" and 2j + 1 for "at its upper value", where S_j has exactly
two values. So `literal >> 1` is its variable and `literal ^ 1` its opposite.

Every finding holds at each point of the domains that misses no row by more than its give. Finding them
takes time and memory in proportion to the nonzeros of the rows, but for sorting.
"""

from typing import NamedTuple

from qbb.standard.form import Model
from qbb.standard.rows import Rows
from qbb.standard.structure.conflicts import Conflicts, find_conflicts
from qbb.standard.structure.implications import Implications, OnOff, find_implications, find_on_off
from qbb.standard.structure.knapsacks import has_two_values, knapsack_of
from qbb.support.jit import Mask

__all__ = ["Conflicts", "Implications", "OnOff", "Structure", "find_structure"]


class Structure(NamedTuple):
    """The findings for one model. They need not be all that is true of it."""

    two_valued: Mask
    conflicts: Conflicts
    implications: Implications
    on_off: OnOff


def find_structure(model: Model, rows: Rows) -> Structure:
    """The structure of a model, whose rows these are."""
    two_valued = has_two_values(model.table)
    sides = [knapsack_of(model, rows, two_valued, sign) for sign in (-1.0, 1.0)]
    implications = find_implications(model, rows, sides)
    return Structure(two_valued, find_conflicts(rows, sides), implications, find_on_off(model, implications))
