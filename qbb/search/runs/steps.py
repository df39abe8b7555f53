"""A run, as the steps between two solves of its master: prove, tighten, branch, and take the next node.

A node is closed only by propagation or by the certificate. One that can be neither closed nor split is
handed back as stuck: what holds it open is rounding or the rows' give, which the general tree deals with.
"""

import numpy as np

from qbb.bounding.lifted.lagrangian import Separable, bound_of, without_dear
from qbb.bounding.lifted.master import SERIAL, SOLVED, SPENT, STATUS, UNFINISHED, Answer, Request
from qbb.bounding.lifted.program import Program
from qbb.search.runs.pseudocosts import learn, list_chords, list_gaps, nearest_above, rank
from qbb.search.runs.rounding import round_idle
from qbb.search.runs.state import (
    ATTEMPT,
    BOUND,
    BRANCH,
    CLOSED,
    CUTOFF,
    DISTANCE,
    DIVING,
    FRUITLESS,
    NODE_LIMIT,
    NODES,
    OPEN,
    PARENT,
    PENDING,
    SHARE,
    SPLITTING,
    TRIAL,
    TRIAL_WORK,
    WORK,
    WORK_LIMIT,
    Run,
    move,
    push,
)
from qbb.standard.form import Model
from qbb.standard.propagation import Agenda, clear, narrow, settle, wake
from qbb.standard.table import nearest
from qbb.support.jit import EPSILON, Flag, Vector, int64, kernel, routine

SOLVE, FOUND, STUCK, DONE = range(4)  # what `advance` asks for, or reports

_NEAR = 1e-6  # of a gap: a value this near to its end counts as there, until a node's last attempt
_LAST_ATTEMPT = 2  # a node that seems done but stays open is solved again, exactly, up to this many times
_PLUNGE = 0.7  # the newest node is next while it is within this share of the way from the best to the cutoff
_LOOKAHEAD = 4  # trials of variables that do not become the best, in one node
_TRIAL_SHARE = 0.5  # of the work: beyond it, and a little for a start, nothing is tried
_FREE_TRIALS = 30  # that little, in nodes
_COARSENESS = 0.03  # of the way to the cutoff: what a master may leave of a first attempt
_OVERSHOOT = 1e-7  # of the cutoff: a master goes this much further, since the certificate costs a little
_PATIENCE, _TRIAL_PATIENCE = 1000, 3  # mean nodes' work, for a node and for a trial
_STEP, _COLUMN = 10_000, 60  # operations between two solves, and more for each column


@kernel
def trim(
    model: Model,
    program: Program,
    agenda: Agenda,
    terms: Separable,
    gap: float,
    lower: Vector,
    upper: Vector,
    stop: Flag,
) -> int:
    """Narrow a box by a proof's reduced costs, and propagate. Return how many ranges those cut, or -1."""
    cut = 0
    clear(model, agenda)
    for j in range(len(lower)):
        if lower[j] < upper[j]:
            low, high = without_dear(program, terms, j, gap * (1 + 2 * EPSILON), lower, upper)
            if low > lower[j] or high < upper[j]:
                cut += 1
                if not narrow(model, agenda, j, low, high, lower, upper):
                    return -1
    return cut if settle(model, agenda, lower, upper, stop) else -1


@routine
def _close(run: Run, bound: float) -> None:
    run.values[CLOSED] = min(run.values[CLOSED], bound)


@routine
def _keep_box(run: Run) -> None:
    """Make the master's box that of the node in hand."""
    box, n = run.boxes[-1], len(run.lower)
    for j in range(n):
        box[j], box[n + j] = run.lower[j], run.upper[j]


@routine
def _present(model: Model, run: Run, branch: int, is_trial: bool, stop: Flag) -> bool:
    """Set the master's box to the node in hand, or to its child on trial. Return False if it is empty."""
    box, n, lower, upper, root = run.boxes[-1], len(run.lower), run.lower, run.upper, run.root
    clear(model, run.agenda)
    for j in range(n):
        lower[j], upper[j] = box[j], box[n + j]
    if is_trial:
        (lower if branch & 1 else upper)[branch >> 1] = run.candidates.end[branch]
    if branch >= 0:
        wake(model, run.agenda, branch >> 1)
    for j in range(n):
        if lower[j] < root[0, j] or upper[j] > root[1, j]:
            _close(run, run.values[CUTOFF])
            if not narrow(model, run.agenda, j, root[0, j], root[1, j], lower, upper):
                return False
    return settle(model, run.agenda, lower, upper, stop)


@routine
def _again(run: Run) -> None:
    """Put the node in hand back, to be next."""
    run.facts[-1, ATTEMPT] += 1
    push(run)


@routine
def _examine(model: Model, program: Program, run: Run, answer: Answer, bound: float, stop: Flag) -> int:
    """Close the node in hand, or list how to split it. Return DONE if there is nothing to report."""
    facts, cutoff, status = run.facts[-1], run.values[CUTOFF], answer.counts[STATUS]
    lower, upper, facts[PARENT] = run.lower, run.upper, answer.counts[SERIAL]
    if facts[DISTANCE] > 0:
        learn(run.pseudocosts, int(facts[BRANCH]), min(bound, cutoff) - facts[BOUND], facts[DISTANCE])
    run.counts[NODES] += facts[ATTEMPT] == 0 and not stop[0]
    facts[BOUND], facts[DISTANCE], is_last = max(facts[BOUND], bound), 0.0, facts[ATTEMPT] >= _LAST_ATTEMPT
    if facts[BOUND] >= cutoff:
        _close(run, facts[BOUND])
        return DONE
    _keep_box(run)
    if status != SOLVED or stop[0]:
        if not stop[0] and (facts[ATTEMPT] > 0 or status == UNFINISHED):
            return STUCK
        _again(run)
        return DONE
    x, gap = answer.x, cutoff - facts[BOUND]
    round_idle(model, run.rounding, x, lower, upper)
    gaps = undecided = list_gaps(program, run.candidates, x, lower, upper, 0.0 if is_last else _NEAR)
    if bound > -np.inf and cutoff < np.inf and not is_last:
        cut = trim(model, program, run.agenda, run.terms, cutoff - bound, lower, upper, stop)
        if cut:
            _close(run, cutoff)
            _keep_box(run)
            gaps = list_gaps(program, run.candidates, x, lower, upper, _NEAR)
        if cut < 0:
            return DONE
    least = 0.1 * gap if gap < np.inf else _NEAR * abs(bound)
    depth = list_chords(program, run.candidates, x, lower, upper, least)
    if gaps or depth:
        run.counts[SPLITTING], run.counts[FRUITLESS] = 1, 0
    elif undecided:  # the reduced costs have decided them all
        push(run)
    elif is_last:
        return STUCK
    else:
        _again(run)
    if undecided or depth >= gap:
        return DONE
    for j in range(len(lower)):
        run.point[j] = nearest(model.table, j, x[j], model.lower[j], model.upper[j])
    return FOUND


@routine
def _note_trial(run: Run, bound: float) -> None:
    branch, own, candidates = run.counts[TRIAL], run.facts[-1, BOUND], run.candidates
    learn(run.pseudocosts, branch, min(bound, run.values[CUTOFF]) - own, candidates.distance[branch])
    candidates.proven[branch] = np.inf if bound >= run.values[CUTOFF] else max(bound, own, -1e308)
    if bound >= run.values[CUTOFF]:
        _close(run, bound)


@routine
def _split(run: Run, j: int, down_first: bool) -> None:
    """Replace the node in hand by those of its children that no trial has closed."""
    n, candidates = len(run.lower), run.candidates
    for branch in (2 * j + down_first, 2 * j + (not down_first)):
        if candidates.proven[branch] < np.inf:
            row = push(run)
            facts, is_tried = run.facts[row], candidates.proven[branch] > -np.inf
            run.boxes[row, j if branch & 1 else n + j] = candidates.end[branch]
            facts[BOUND], facts[SHARE] = max(facts[BOUND], candidates.proven[branch]), 0.5 * facts[SHARE]
            facts[BRANCH], facts[ATTEMPT] = branch, 0
            facts[DISTANCE] = 0.0 if is_tried else candidates.distance[branch]
    run.counts[SPLITTING] = 0


@routine
def _next_trial(run: Run, stop: Flag) -> int:
    """The branch to try next, or -1 once the node in hand is split."""
    counts, last = run.counts, run.counts[TRIAL]
    if counts[DIVING]:
        _split(run, nearest_above(run.candidates), False)
        return -1
    if last >= 0 and not last & 1 and run.candidates.proven[last] < np.inf and not stop[0]:
        return last + 1
    best, doubtful, down_first = rank(run.pseudocosts, run.candidates, run.facts[-1, BOUND])
    counts[FRUITLESS] += last >= 0 and best != last >> 1
    own = counts[WORK] - counts[TRIAL_WORK]
    affordable = counts[TRIAL_WORK] < own * (_TRIAL_SHARE + _FREE_TRIALS / (counts[NODES] + 1))
    is_settled = max(run.candidates.proven[2 * best], run.candidates.proven[2 * best + 1]) == np.inf
    if doubtful >= 0 and counts[FRUITLESS] < _LOOKAHEAD and affordable and not (is_settled or stop[0]):
        return 2 * doubtful
    _split(run, best, down_first)
    return -1


@routine
def _take(run: Run) -> None:
    """Take the newest open node in hand, or the best if that is far better."""
    last, bounds, cutoff = run.counts[OPEN] - 1, run.facts[:, BOUND], run.values[CUTOFF]
    best = last
    for row in range(last if cutoff < np.inf and bounds[last] < cutoff and not run.counts[DIVING] else 0):
        best = row if bounds[row] < bounds[best] else best
    if run.facts[last, ATTEMPT] > 0 or not bounds[last] - bounds[best] > _PLUNGE * (cutoff - bounds[best]):
        best = last
    move(run, best, len(run.boxes) - 1)
    move(run, last, best)
    run.counts[OPEN] = last


@routine
def _is_over(run: Run, stop: Flag) -> bool:
    counts = run.counts
    if counts[OPEN] == 0 or counts[OPEN] + 2 >= len(run.boxes) or stop[0]:
        return True
    is_spent = counts[NODES] >= counts[NODE_LIMIT] or counts[WORK] >= counts[WORK_LIMIT]
    return is_spent and run.facts[counts[OPEN] - 1, ATTEMPT] == 0


@kernel
def advance(model: Model, program: Program, run: Run, answer: Answer, stop: Flag) -> int:
    """Use the answer to the last request, if there is one, and go on until the next event.

    SOLVE asks for `request`. FOUND offers `point`. STUCK gives up the node in hand.
    """
    counts = run.counts
    if counts[PENDING]:
        bound = bound_of(program, answer, run.lower, run.upper, run.terms)
        spent = answer.counts[SPENT] + _STEP + _COLUMN * len(program.cost) + 2 * len(program.rows.A.value)
        counts[PENDING], counts[WORK] = 0, counts[WORK] + spent
        if counts[TRIAL] >= 0:
            counts[TRIAL_WORK] += spent
            _note_trial(run, bound)
        else:
            event = _examine(model, program, run, answer, bound, stop)
            if event != DONE:
                return event
    while not counts[PENDING]:
        counts[TRIAL] = branch = _next_trial(run, stop) if counts[SPLITTING] else -1
        if branch < 0:
            if _is_over(run, stop):
                return DONE
            _take(run)
            if run.facts[-1, BOUND] >= run.values[CUTOFF]:
                _close(run, run.facts[-1, BOUND])
                continue
        if _present(model, run, branch if branch >= 0 else int(run.facts[-1, BRANCH]), branch >= 0, stop):
            counts[PENDING] = 1
        elif branch >= 0:
            _note_trial(run, np.inf)
    return SOLVE


@kernel
def request(run: Run) -> Request:
    """What the master is to solve after SOLVE."""
    counts, cutoff, parent = run.counts, run.values[CUTOFF], int64(run.facts[-1, PARENT])
    mean = (counts[WORK] - counts[TRIAL_WORK]) // max(counts[NODES], 1)
    work = _TRIAL_PATIENCE * mean if counts[TRIAL] >= 0 else _PATIENCE * mean + run.least_patience
    if counts[TRIAL] < 0 and run.facts[-1, ATTEMPT] > 0:
        return Request(run.lower, run.upper, np.inf, 0.0, work, parent)
    return Request(run.lower, run.upper, cutoff + _OVERSHOOT * abs(cutoff), _COARSENESS, work, parent)
