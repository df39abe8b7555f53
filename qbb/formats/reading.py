"""What a reader returns."""

from typing import NamedTuple

from qbb.model.errors import InputError
from qbb.model.problem import Problem, Sense

VERBS = {"min": "minimise", "max": "maximise"}


class Reading(NamedTuple):
    """A problem, and how its file was understood.

    Attributes:
        problem: The model.
        description: One line that names the format and what is optimised.
        warnings: What the user should know about the reading.
    """

    problem: Problem
    description: str
    warnings: tuple[str, ...] = ()


def agreed_sense(stated: Sense | None, requested: Sense | None) -> Sense:
    """The sense that the file states, else the one that the user requests, else "min"."""
    if stated and requested and stated != requested:
        raise InputError(
            f"the file says to {VERBS[stated]}, but --sense says {requested}: "
            "--sense is for files that do not say"
        )
    return stated or requested or "min"
