"""The record of time that a solve carries from one run to the next."""

from collections.abc import Mapping
from typing import NamedTuple

from qbb.model.result import Sample


class Log(NamedTuple):
    """How the time of a solve has gone, over all of its runs."""

    seconds: float
    history: list[Sample]
    timings: Mapping[str, float]
