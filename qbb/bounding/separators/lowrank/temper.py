"""How boldly a node's ascent goes.

Bold steps come near the bound soonest, which is all that a tree asks. Careful ones come nearer in the end,
and suit the multipliers of rows, which are slow and go on moving after the ascent has cooled.
"""

from typing import NamedTuple


class Temper(NamedTuple):
    """The constants in which the two differ.

    Attributes:
        step: Of the cuts' multipliers, unless they have diverged.
        first_step: The share of that which a cold node begins with, while its first cuts all pull one way.
        softness: How much more the rows of V give way together if their own curvature holds them, and not
            the sphere.
        cold_sweeps: Before a cold node's first round.
        doubt: The share of the loss by which the hope overstates the bound.
        tries: Rounds with the cutoff in reach, after which two children are cheaper than more of them.
        patience: Branch if this many rounds at the current pace would not reach the cutoff,
        branching_gain: unless a round gains this share of a mean diagonal entry: more than branching would.
    """

    step: float
    first_step: float
    softness: float
    cold_sweeps: int
    doubt: float
    tries: int
    patience: float
    branching_gain: float


BOLD = Temper(
    step=15.0,
    first_step=0.15,
    softness=2.5,
    cold_sweeps=12,
    doubt=0.1,
    tries=2,
    patience=5.5,
    branching_gain=0.25,
)
CAREFUL = Temper(
    step=6.0,
    first_step=1.0,
    softness=0.0,
    cold_sweeps=20,
    doubt=0.25,
    tries=3,
    patience=7.0,
    branching_gain=0.15,
)
