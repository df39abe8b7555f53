"""All reductions of a graph, in rounds."""

import numpy as np

from qbb.model.problem import Problem
from qbb.presolve.graph.blocks import split_blocks
from qbb.presolve.graph.candidates import ends_of, find_spins
from qbb.presolve.graph.core import Core
from qbb.presolve.graph.peeling import peel
from qbb.presolve.graph.recoding import recode
from qbb.presolve.graph.roof import fix_by_roof
from qbb.presolve.graph.rules import Rules
from qbb.standard.table import DomainTable, has_interval
from qbb.support.jit import Flag

_OPEN = 1e15  # such a bound may be read as open, and what follows from that depends on the data's own digits
_FEW, _FEW_SHARE = 6, 0.1  # to be rid of no more vertices than the lesser of these does not pay for a core
_MAX_ROUNDS = 4
_STALLED = 0.01  # of the edges: a round that removes fewer is the last


def shrink(problem: Problem, table: DomainTable, stop: Flag) -> tuple[Core, float] | None:
    """What is left of a problem with these domains, and a bound on the error of its objective.

    None if too little is gained, or `stop` is set.
    """
    lower, upper = ends_of(table)
    if np.maximum(-lower, upper).max() >= _OPEN:
        return None
    spins = find_spins(problem, table)
    # Among spins the terms of an interval would cancel. Dominance then misses ties that no search can close.
    if np.any(has_interval(table) & ~spins):
        return None
    if not spins.any() or (recoded := recode(problem, spins, lower, upper)) is None:
        return None
    graph, pinned, rounding = recoded
    del recoded  # its edges would otherwise outlive their turn
    graph, peeled = peel(graph, pinned, stop)
    stages, removed, is_split = [peeled], len(peeled.vertex), False
    for _ in range(_MAX_ROUNDS):
        if stop[0]:
            return None
        edges = len(graph.left)
        graph, flips, splits = split_blocks(graph, pinned)
        graph, fixed = fix_by_roof(graph, pinned, stop)
        stages += [flips, fixed]
        if not (splits or len(fixed.vertex)):
            break
        graph, peeled = peel(graph, pinned, stop)
        stages.append(peeled)
        removed, is_split = removed + len(fixed.vertex) + len(peeled.vertex), is_split or splits
        if len(graph.left) > (1 - _STALLED) * edges:
            break
    if stop[0] or not (is_split or removed > min(_FEW, _FEW_SHARE * problem.n)):
        return None
    rules = Rules(*map(np.concatenate, zip(*stages, strict=True)))
    return Core(problem, spins, lower, upper, graph, rules), rounding
