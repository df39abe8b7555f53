"""The primal-dual iteration on one node: rounds that raise the bound, and surfaces taken from them.

Left alone, V sheds the lanes that it does not need at the moment, and then cannot follow when the
multipliers open a direction of descent. Its value overstates the bound, and the surface is far from convex.
So each row feels a weak random force, whose strength is the *heat*. At a stationary point HV = -F, which
keeps the surface's matrix H positive definite much as a barrier would, and costs the bound <F, V>. The
heat stays high while the multipliers travel, and is lowered only to finish a proof.
"""

import math
from typing import NamedTuple

import numpy as np

from qbb.bounding.pool import WarmFactor
from qbb.bounding.separators.lowrank import steps, transfer
from qbb.bounding.separators.lowrank.product_prices import NOT_PRICED, priced_from, products_of
from qbb.bounding.separators.lowrank.product_search import exchange_products
from qbb.bounding.separators.lowrank.temper import Temper
from qbb.bounding.separators.lowrank.workspace import Workspace
from qbb.bounding.subproblem import Subproblem
from qbb.bounding.surface import Surface, assemble
from qbb.cuts.cliques import NO_CLIQUES
from qbb.cuts.products import NO_PRODUCTS
from qbb.standard.hints import Hints
from qbb.support.jit import Flag, Random, Vector

_STEPS = 14  # between two exchanges of cuts, which cost about as much as three steps
_NEW_TRIANGLES, _NEW_PENTAGONS, _PENTAGON_TRIES = 3.0, 0.6, 1.3  # in a round, per variable
_NEW_PRODUCTS = 4.0  # likewise
_DAMPING = 0.38  # of a row while the multipliers move; without it the two chase each other
_OVER_RELAXATION = 0.25  # of a row while they are frozen; the equalities' multipliers never are
_HEAT, _LEAST_HEAT = 0.08, 1e-7  # more heat gives larger trees; less, slower rounds
_PENALTY = 2.0  # on the equalities' residual. More slows the sweeps; less, the multipliers
_PULL = 0.5  # the step of their multipliers, as a share of the penalty
_LEAST_STIFFNESS = 1e-3  # of a typical row's length
_NO_FACTOR = WarmFactor(np.zeros(0, np.int64), np.zeros((0, 0), np.int8))


class Estimate(NamedTuple):
    """What the iteration says of the bound, in the objective's units. None of it is proven.

    Attributes:
        hope: The Lagrangian without the force: a little above the bound that cooling would reach.
        loss: What the force takes from that now.
        trace: Of the surface's matrix. Raising its diagonal by the share s costs the bound up to s trace.
    """

    hope: float
    loss: float
    trace: float

    @property
    def bound(self) -> float:
        """About what a certificate would give now."""
        return self.hope - self.loss


class Ascent:
    """The iteration from one surface and factor, in a workspace that it has to itself while it lives."""

    def __init__(
        self,
        sub: Subproblem,
        start: Surface,
        factor: WarmFactor | None,
        work: Workspace,
        temper: Temper,
        random: Random,
        stop: Flag,
    ) -> None:
        self.temper = temper
        self._sub, self._work, self._random, self._stop = sub, work, random, stop
        N, p, self._has_rows = sub.N, sub.p, len(sub.sides.inequalities) > 0
        # `assemble` projects the surface onto the equalities' null space, so their multipliers start at 0.
        H = assemble(sub, start, stop).H
        self._unit, typical = transfer.measure(sub.equalities, H)
        self._least_stiffness = _LEAST_STIFFNESS * typical
        self._penalty = _PENALTY * typical * math.sqrt(N / p) if p else 0.0
        self._heat = _HEAT
        cliques, self._priced = start.batch(NO_CLIQUES), NOT_PRICED
        transfer.load_objective(sub.equalities, H, start.d, cliques, self._unit, self._penalty, work)
        if self._has_rows:
            self._priced = priced_from(start.batch(NO_PRODUCTS), sub.sides, self._unit)
        variable, packed = factor or _NO_FACTOR
        rows = variable.searchsorted(sub.frame.variable)
        transfer.load_factor(packed, rows, work.factor.V, work.noise, random)

    def exchange(self, cliques: bool) -> bool:
        """Drop the idle cuts and add violated ones, with cliques if asked. Return whether any are active."""
        N, work, random, stop = self._sub.N, self._work, self._random, self._stop
        if self._has_rows:
            wanted = int(_NEW_PRODUCTS * N)
            self._priced = exchange_products(work, self._sub.sides, self._priced, N, wanted, random, stop)
        quotas = int(_NEW_TRIANGLES * N), int(_NEW_PENTAGONS * N), int(_PENTAGON_TRIES * N)
        return (cliques and steps.exchange_cliques(work, N, *quotas, random, stop) > 0) or len(
            self._priced.side
        ) > 0

    def advance(self, sigma: float, sweeps: int = _STEPS) -> Estimate:
        """Sweep V, each time after a step of size `sigma` on the cuts' multipliers. 0 freezes them."""
        return self._iterate(False, sweeps, sigma, self._heat)

    def cool(self, ratio: float) -> None:
        """Multiply the heat by `ratio`."""
        self._heat = max(self._heat * ratio, _LEAST_HEAT)

    def fork(self) -> None:
        """Copy V for `settle`. Settling V itself would throw the iteration off its course."""
        self._work.spare[:] = self._work.factor.V

    def settle(self, sweeps: int, cooling: float = 1.0) -> Estimate:
        """Sweep the copy with the multipliers frozen, which brings the diagonal into line with them.

        These sweeps feel the share `cooling` of the heat.
        """
        return self._iterate(True, sweeps, 0.0, cooling * self._heat)

    def rehearse(self, shift: float, target: float) -> bool:
        """Whether the settled surface, with this shift, seems convex and above `target` (or -inf)."""
        if self._sub.p:
            return True  # only the certificate can tell
        frame = self._sub.frame
        level = max((target - frame.constant) / self._unit - self._priced.constant[0], -1e9)
        return steps.rehearse(frame, self._work, shift, self._least_stiffness, level, self._stop)

    def surface(self) -> tuple[Surface, Vector]:
        """The settled surface, and its point z."""
        d, cliques, z = transfer.read_surface(self._work, self._sub.N, self._unit)
        if not self._has_rows:
            return Surface(d, (cliques,)), z
        return Surface(d, (cliques, products_of(self._priced, self._sub.sides, self._unit))), z

    def hints(self) -> Hints:
        """What the factor says of each z_i. The blame is its weighted covariance with the others."""
        packed, z, variance, covariance = transfer.read_moments(self._work.factor, self._sub.N)
        return Hints(z, packed, variance, covariance)

    def _iterate(self, spare: bool, sweeps: int, sigma: float, heat: float) -> Estimate:
        tau = _DAMPING if sigma else 0.0 if self._penalty else -_OVER_RELAXATION
        pace = steps.Pace(
            sigma, tau, heat, _PULL * self._penalty, self._least_stiffness, self.temper.softness
        )
        sub = self._sub
        value, loss, trace = steps.iterate(
            sub.frame, sub.sides, sub.p, self._work, self._priced, spare, sweeps, pace, self._stop
        )
        return Estimate(sub.frame.constant + value * self._unit, abs(loss) * self._unit, trace * self._unit)
