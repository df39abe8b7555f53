"""The options of a solve."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any

from qbb.model.errors import InputError, unknown

CHOICES = {
    "relaxation": ("auto", "surfaces", "active-set", "network", "simplex"),
    "master": ("native", "gurobi"),
    "separator": ("lowrank", "barrier"),
    "branching": ("auto", "dual", "envelope", "fractional"),
    "node_order": ("best", "depth"),
    "triangles": ("auto", "on", "off"),
}

_LOOSEST = 0.01  # of feasibility tolerances: the proofs need an allowance that is small against its terms


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of a solve. Each is also a keyword of `qbb.solve`, and a flag of the command line.

    Attributes:
        time_limit: Seconds of solving after which to stop.
        node_limit: Nodes after which to stop. 1 gives the root bound.
        memory_limit: Megabytes that the process may hold. Near it the search sheds warm starts and goes
            depth first; at it, the search stops.
        gap: The relative gap |objective - bound| / |objective| that counts as optimal.
        abs_gap: The absolute gap that counts as optimal. Default: tiny against the objective's scale.
        feasibility_tolerance: The share of its own size by which a number in a row may be off, unless it is
            whole. With 0, only float64's rounding is allowed for.
        threads: Threads that search the tree. Default: the cores available. With 1, runs repeat exactly.
        relaxation: How nodes are bounded: by cutting "surfaces" (Algorithm 1 at every node), or under one
            program for the tree, with the "active-set" or the "simplex" master where the model has such a
            program, or by message passing in a "network" where all variables have two values. "auto" chooses
            by measurement, unless a master, a separator or a proof is named: that asks for "surfaces". The
            next two options, `branching`, `triangles` and `pool_reuse` apply only there.
        master: Who solves DiagR: "native" or "gurobi".
        separator: Who finds cutting surfaces: "lowrank", or "barrier" (the paper's Algorithm 2).
        branching: "dual" (envelope gap weighted by the surface), "envelope" (envelope gap),
            "fractional" (most fractional), or "auto" (covariance weighted by the surface where the
            separator knows it, else "dual").
        node_order: "best" (best bound, with plunging) or "depth" (depth first).
        triangles: Whether the low-rank separator uses triangle and RLT inequalities: "auto", "on", "off".
        pool_reuse: Whether children inherit their parent's cutting surfaces.
        seed: Seeds every random choice.
        checkpoint: A file that the search is saved to, and resumed from if it exists.
        checkpoint_interval: Seconds between saves.
        scheduler: The address of a Dask scheduler to search on, or "local" to start a local cluster.
        proof: A file that gets a proof of the result, for `qbb.verify`. The search then uses only methods
            that it can justify there.
    """

    time_limit: float | None = None
    node_limit: int | None = None
    memory_limit: float | None = None
    gap: float = 1e-6
    abs_gap: float | None = None
    feasibility_tolerance: float = 1e-9
    threads: int | None = None
    relaxation: str = "auto"
    master: str = "native"
    separator: str = "lowrank"
    branching: str = "auto"
    node_order: str = "best"
    triangles: str = "auto"
    pool_reuse: bool = True
    seed: int = 0
    checkpoint: str | os.PathLike[str] | None = None
    checkpoint_interval: float = 60.0
    scheduler: str | None = None
    proof: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in choices:
                raise unknown(name, getattr(self, name), choices)
        for name in (
            "time_limit",
            "memory_limit",
            "gap",
            "abs_gap",
            "feasibility_tolerance",
            "checkpoint_interval",
        ):
            self._check(name, Real, "a number", least=0)
        for name, least in (("node_limit", 0), ("threads", 1), ("seed", 0)):
            self._check(name, Integral, "a whole number", least)
        if math.isinf(self.gap):
            raise InputError("gap: must be finite")
        if self.feasibility_tolerance > _LOOSEST:
            raise InputError(
                f"feasibility_tolerance: expected at most {_LOOSEST}, got {self.feasibility_tolerance!r}"
            )
        if not isinstance(self.pool_reuse, bool):
            raise InputError(f"pool_reuse: expected True or False, got {self.pool_reuse!r}")
        for name in ("checkpoint", "proof"):
            if not isinstance(getattr(self, name), str | os.PathLike | None):
                raise InputError(f"{name}: expected a path, got {getattr(self, name)!r}")
        if not isinstance(self.scheduler, str | None):
            raise InputError(f"scheduler: expected an address, got {self.scheduler!r}")
        if self.proof is not None:
            self._check_provable()

    def _check_provable(self) -> None:
        for name in ("checkpoint", "scheduler"):
            if getattr(self, name) is not None:
                raise InputError(f"proof: it is written by one run on one machine, and so excludes a {name}")
        if self.relaxation not in ("auto", "surfaces"):
            raise InputError(f"proof: it needs the relaxation 'surfaces', and not {self.relaxation!r}")

    def _check(self, name: str, kind: Any, description: str, least: int) -> None:
        value = getattr(self, name)
        if value is None and getattr(Settings, name) is None:
            return
        if isinstance(value, bool) or not isinstance(value, kind) or not value >= least:
            raise InputError(f"{name}: expected {description} of at least {least}, got {value!r}")


_DEFAULTS = Settings()
_NAMES = [field.name for field in fields(Settings)]


def with_options(settings: Settings | None, options: Mapping[str, Any]) -> Settings:
    """`settings`, or the defaults, overridden by keywords."""
    if not isinstance(settings, Settings | None):
        raise InputError(f"settings: expected a qbb.Settings, got {settings!r:.60}")
    for name in options:
        if name not in _NAMES:
            raise unknown("option", name, _NAMES)
    settings = replace(settings or _DEFAULTS, **options) if options else settings or _DEFAULTS
    is_named = "master" in options or "separator" in options or settings.proof is not None
    return (
        replace(settings, relaxation="surfaces") if is_named and settings.relaxation == "auto" else settings
    )


def thread_count(settings: Settings) -> int:
    """How many threads to search with."""
    if settings.threads is not None:
        return int(settings.threads)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
