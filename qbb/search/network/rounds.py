"""Bound the node in hand, in rounds: sweeps, a certificate, and the removal of values that it prices out.

Labels need a temperature, which is a share of the gap for each table and so falls as a proof comes near.
Without labels the sweeps are cold, and over-relaxed if the bound goes on rising.
"""

import numpy as np

from qbb.bounding.network.certificate import certify
from qbb.bounding.network.messages import sweep
from qbb.bounding.network.multipliers import reflect
from qbb.bounding.network.network import Network
from qbb.bounding.network.residual import ARCS, FREE, narrow
from qbb.search.network.state import CLOSED, CUTOFF, Run
from qbb.support.jit import Flag, routine

_MOST_ROUNDS = 50  # of a node whose gap shrinks for ever
_WARM_SWEEPS = 4  # in a round: with fewer, the certificate takes too much of the time
_LONGEST_ROUND = 7  # over-relaxed sweeps, of which each round has one more than the last
_STRIDE = 1.7  # as in successive over-relaxation: a cost then crosses a sparse graph in far fewer sweeps
_WARM_PROGRESS, _COLD_PROGRESS = 0.3, 0.1  # of the gap that is left: a round that gains less is the last


@routine
def worth(network: Network, units: float) -> float:
    """A bound in units, as one on the objective. It is infinite if no feasible point costs so much."""
    return np.inf if units >= network.ceiling else network.constant + network.unit * units


@routine
def relax(network: Network, run: Run, reached: float, stop: Flag) -> float:
    """Raise a bound of the node in hand, in units. Short of the cutoff, the residual is up to date."""
    residual, cutoff, has_labels = run.residual, run.values[CUTOFF], len(network.capacity) > 0
    target = min((cutoff - network.constant) / network.unit, network.ceiling)
    if not narrow(network, residual):
        return np.inf
    for f in range(residual.counts[FREE] if has_labels else 0):
        reflect(network, run.multipliers, residual.free[f])
    last, progress = reached, _WARM_PROGRESS if has_labels else _COLD_PROGRESS
    for number in range(_MOST_ROUNDS):
        if reached > -np.inf and residual.counts[FREE]:
            _sweeps(network, run, number, reached, target)
        units = certify(network, residual, run.multipliers, run.excess)
        reached = max(reached, units)
        if worth(network, reached) >= cutoff or not residual.counts[FREE] or stop[0]:
            break
        if _remove(network, run, units) and not narrow(network, residual):
            return np.inf
        if residual.counts[FREE] and not units - last > progress * (target - units):
            break
        last = units
    return reached


@routine
def _sweeps(network: Network, run: Run, number: int, reached: float, target: float) -> None:
    """The last sweep is plain, since that leaves the best certificate."""
    residual, multipliers, space = run.residual, run.multipliers, run.space
    if len(network.capacity):
        temperature = (target - reached) / (residual.counts[ARCS] / 2 + residual.counts[FREE])
        for _ in range(_WARM_SWEEPS):
            sweep(network, residual, multipliers, space, temperature, 1.0)
    else:
        for _ in range(min(number, _LONGEST_ROUND)):
            if sweep(network, residual, multipliers, space, 0.0, _STRIDE) > target:
                break
    sweep(network, residual, multipliers, space, 0.0, 1.0)


@routine
def _remove(network: Network, run: Run, units: float) -> bool:
    """Close the values whose excess lifts the last certificate to the cutoff. True if there are any."""
    residual, is_smaller = run.residual, False
    for f in range(residual.counts[FREE]):
        g = residual.free[f]
        for i in range(residual.size[g]):
            a = residual.lanes[g, i]
            bound = worth(network, units + run.excess[g, a])
            if bound >= run.values[CUTOFF]:
                residual.live[g, a], run.values[CLOSED], is_smaller = 0, min(run.values[CLOSED], bound), True
    return is_smaller
