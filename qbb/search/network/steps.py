"""A depth-first search over a network.

It splits the group with the most weight for each live value. One child takes the value of least excess, and
the other goes without it. The weight is the group's stake in the tables that are left and, without labels,
its *blame*: its share in the rise of the bounds that closed nodes, which is a weighted degree for soft costs.
"""

from qbb.bounding.network.network import Network
from qbb.bounding.network.residual import FREE, WORK
from qbb.search.network.rounds import relax, worth
from qbb.search.network.state import (
    BOUND,
    CLOSED,
    CUTOFF,
    NODE_LIMIT,
    NODES,
    OPEN,
    REACHED,
    SHARE,
    WORK_LIMIT,
    Run,
    restore,
    save,
)
from qbb.support.jit import Flag, int64, kernel, routine

_FORGETTING = 0.02  # of all blame: what each closed node replaces by its own
_STAKE_POWER = 0.2  # where there is blame, the stake does little more than break ties


@routine
def _solve(network: Network, run: Run, row: int, stop: Flag) -> None:
    """Take a node of the stack in hand, and raise its facts."""
    facts, gain = run.stack.facts, run.space.gain
    restore(run, row)
    for g in range(len(gain)):
        gain[g] = 0.0
    facts[row, REACHED] = relax(network, run, facts[row, REACHED], stop)
    facts[row, BOUND] = max(facts[row, BOUND], worth(network, facts[row, REACHED]))
    # With labels, the gains are mostly what the temperature had taken, and say nothing.
    if facts[row, BOUND] >= run.values[CUTOFF] and not len(network.capacity):
        total = 0.0
        for g in range(len(gain)):
            total += gain[g]
        for g in range(len(gain) if total > 0 else 0):
            run.blame[g] += _FORGETTING * (gain[g] / total - run.blame[g])


@routine
def _choice(network: Network, run: Run) -> tuple[int, int]:
    """The group to split, and the lane of the value to try first."""
    residual, g, best = run.residual, run.residual.free[0], 0.0
    for f in range(residual.counts[FREE]):
        h, stake = residual.free[f], 0.0
        for place in range(network.arcs.start[h], network.arcs.start[h] + residual.degree[h]):
            stake += network.arcs.stake[residual.arcs[place]]
        weight = stake if len(network.capacity) else (run.blame[h] + 1 / len(run.blame)) * stake**_STAKE_POWER
        score = weight / residual.size[h]
        if score > best:
            g, best = h, score
    a = residual.lanes[g, 0]
    for i in range(residual.size[g]):
        if run.excess[g, residual.lanes[g, i]] < run.excess[g, a]:
            a = residual.lanes[g, i]
    return g, a


@routine
def _split(network: Network, run: Run, row: int) -> None:
    """Put the children of the node in hand in its row of the stack, and in the next."""
    stack, width, (g, chosen) = run.stack, run.excess.shape[1], _choice(network, run)
    save(run, row)
    save(run, row + 1)
    for a in range(width):
        stack.live[row if a == chosen else row + 1, g * width + a] = 0
    stack.facts[row, SHARE] /= 2
    for fact in range(stack.facts.shape[1]):
        stack.facts[row + 1, fact] = stack.facts[row, fact]
    run.counts[OPEN] = row + 2


@kernel
def advance(network: Network, run: Run, stop: Flag) -> bool:
    """Solve open nodes until a limit is met, or none is left. True if it has paused for a point instead.

    That point is the node in hand. It has left the stack, and does not yet count in the closed bound.
    """
    counts, facts = run.counts, run.stack.facts
    while 0 < counts[OPEN] < len(facts) and counts[NODES] < counts[NODE_LIMIT]:
        if stop[0] or run.residual.counts[WORK] >= counts[WORK_LIMIT]:
            break
        counts[OPEN] -= 1
        row = int64(counts[OPEN])
        if facts[row, BOUND] < run.values[CUTOFF]:
            counts[NODES] += 1
            _solve(network, run, row, stop)
        if facts[row, BOUND] >= run.values[CUTOFF]:
            run.values[CLOSED] = min(run.values[CLOSED], facts[row, BOUND])
        elif not run.residual.counts[FREE]:
            return True
        else:
            _split(network, run, row)
    return False
