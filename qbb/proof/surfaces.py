"""A bound of the search as a proof file states it: on the user's own variables and rows."""

from typing import TYPE_CHECKING, cast

import numpy as np

from qbb.bounding.relaxation import Task
from qbb.bounding.subproblem import Equalities, Subproblem, restrict_model
from qbb.bounding.surface import Proposal, assemble
from qbb.cuts.cliques import Cliques
from qbb.cuts.factors import FactorProducts
from qbb.cuts.mccormick import linearise
from qbb.cuts.products import SQUARE, Products
from qbb.model.exact import two_sum
from qbb.presolve.part import Part
from qbb.standard.frame import Frame
from qbb.standard.rows import Rows
from qbb.standard.sides import Sides, sides_of, sign_of
from qbb.support.jit import EPSILON, Indices, Mask, Matrix, Vector
from qbb.verify.records import Surface

if TYPE_CHECKING:
    from qbb.bounding.graph.form import Prices

_GO = np.zeros(1, bool)  # a bound that the search has used is written out, even after a stop


class Translator:
    """For a part whose rows are multiples of `stated`, which are the user's."""

    def __init__(self, part: Part, stated: Rows) -> None:
        self._variables, self._rows, self.stated_rows = part.variables, part.rows, stated
        first, n = part.rows.start[:-1], int(stated.column.max(initial=0)) + 1
        keys, wanted = (
            stated.row * n + stated.column,
            part.rows.origin * n + part.variables[part.rows.column[first]],
        )
        order = np.argsort(keys)
        self._scale = stated.value[order[np.searchsorted(keys[order], wanted)]] / part.rows.value[first]

    def plain(self, frame: Frame, weight: float = 1.0) -> Surface:
        """The objective with no cuts. A radius that was rounded down is raised, so that z stays within 1."""
        centre, radius = frame.centre[1:], frame.radius[1:]
        is_rounded = (two_sum(frame.upper[1:], -centre)[1] > 0) | (two_sum(centre, -frame.lower[1:])[1] > 0)
        radius = np.where(is_rounded, np.nextafter(radius, np.inf), radius)
        return Surface(np.array([weight]), self._variables[frame.variable[1:]], centre, radius)

    def with_duals(self, surface: Surface, y: Vector) -> Surface:
        """With multipliers of the part's rows, which are positive where they lean on the lower side."""
        used = np.flatnonzero(y)
        return surface._replace(rows=self._rows.origin[used], duals=y[used] / self._scale[used])

    def stated(self, task: Task, grounds: object, d: Vector, w: Vector) -> Surface:
        """The bound that has these grounds, and whose certificate has this d and w."""
        if isinstance(grounds, Proposal):
            return self._proposed(task, grounds, d, w)
        if isinstance(grounds, np.ndarray):
            return self._linearised(task, grounds)
        return self._on_graph(task, cast("Prices", grounds), d, w)

    def _on_graph(self, task: Task, prices: "Prices", d: Vector, w: Vector) -> Surface:
        """A bound of the relaxation on a graph. Without a factorisation, its d only mirrors the squares."""
        from qbb.bounding.graph.form import are_odd, form_of  # which that relaxation has loaded

        form = form_of(task.model, task.frame)
        (start, code), gamma = prices.take(
            np.flatnonzero(are_odd(form.graph, prices.cycles) & (prices.gamma > 0))
        )
        edges = np.column_stack(
            (2 * form.graph.left[code >> 1], 2 * form.graph.right[code >> 1] + (code & 1))
        )
        cycle = np.repeat(np.arange(len(gamma)), np.diff(start))
        surface = self.plain(task.frame)._replace(cycle=cycle, edges=edges, prices=2.0 * gamma)
        return surface if np.array_equal(d, -form.square) else surface._replace(d=d[1:], w=w[1:])

    def _linearised(self, task: Task, multipliers: Vector) -> Surface:
        """A bound of the sparse relaxation. The multiplier of a product is shared among two of its cuts."""
        model, frame, m = task.model, task.frame, task.model.m
        lines = linearise(model, frame, sides := sides_of(model, frame, task.fixed))
        y, pairs = np.clip(multipliers, -lines.cap, lines.cap), lines.K.start[m:-1]
        left, right = (
            2 * lines.K.column[pairs],
            2 * lines.K.column[pairs + 1] + (lines.K.value[pairs + 1] < 0),
        )
        products = _Products(frame.N, sides)
        products.add(left, right, (lines.cap[m:] - y[m:]) / 2)
        products.add(left ^ 1, right ^ 1, (lines.cap[m:] + y[m:]) / 2)
        return self._with_products(self.with_duals(self.plain(frame), -y[:m]), products)

    def _proposed(self, task: Task, proposal: Proposal, d: Vector, w: Vector) -> Surface:
        """A bound of Algorithm 1."""
        model, frame, surface = task.model, task.frame, self.plain(task.frame)
        products = _Products(frame.N, sides_of(model, frame, task.fixed))
        members, multiples = [], []
        for batch in proposal.surface.cuts:
            if isinstance(batch, Cliques):
                members.append(batch.members[batch.gamma > 0])
                multiples.append(batch.gamma[batch.gamma > 0])
            elif isinstance(batch, Products):
                products.add_rows(batch)
            else:
                assert isinstance(batch, FactorProducts)
                products.add_factors(batch)
        if members:
            surface = surface._replace(members=np.concatenate(members), multiples=np.concatenate(multiples))
        if (model.row_lower == model.row_upper).any():
            sub = restrict_model(model, frame, task.fixed, _GO)
            assert sub is not None
            multipliers = proposal.multipliers if np.array_equal(w, proposal.z) else np.zeros(0)
            values, gamma = self._on_rows(task, sub.equalities, *_projection(sub, proposal, multipliers))
            products.add_equalities(sub.equalities.origin, values, gamma)
        return self._with_products(surface._replace(d=d[1:], w=w[1:]), products)

    def _on_rows(self, task: Task, equalities: Equalities, Y: Matrix, M: Matrix) -> tuple[Vector, Matrix]:
        """Restate (Az)'(Yz) + (Az)'M(Az) for the rows Ez that A is a basis of, with A = TE.

        Returns their values at z = 0, and each one's multipliers for the z_i and for the rows. Products of
        two rows lose the square of T in rounding. Moved into Y, they lose the rows' give instead.
        """
        frame, A, rows = task.frame, equalities.rows, self._rows.take(equalities.origin)
        place, middle = frame.place[rows.column], task.fixed.copy()
        middle[frame.variable[1:]] = frame.centre[1:]
        E = np.zeros((rows.m, frame.N))
        E[rows.row, place] = rows.value * frame.radius[place]
        E[:, 0] = rows.activity(middle[rows.column], -rows.lower)
        T, size = np.linalg.inv(E[:, 1:] @ A[:, 1:].T), np.abs(E).sum(axis=1)
        moved, pairs = T.T @ M @ A, np.triu(T.T @ (M + M.T) @ T) / (1 + np.eye(rows.m))
        if (
            task.model.give[equalities.origin] @ np.abs(moved).sum(axis=1)
            <= EPSILON * size @ np.abs(pairs) @ size
        ):
            return E[:, 0], T.T @ Y + moved
        return E[:, 0], np.hstack((T.T @ Y, pairs))

    def _with_products(self, surface: Surface, products: "_Products") -> Surface:
        if not products.terms:
            return surface
        left, right, gamma = (np.concatenate(arrays) for arrays in zip(*products.terms, strict=True))
        N, kept = products.N, gamma != 0
        used, places = np.unique(np.append(left[kept], right[kept]), return_inverse=True)
        source, slope, offset = (array[used] for array in products.factors)
        scale, is_row = np.ones(len(used)), source >= N
        scale[is_row], source[is_row] = (
            self._scale[source[is_row] - N],
            N + self._rows.origin[source[is_row] - N],
        )
        (left, right), size = places.reshape(2, -1), np.abs(scale)
        return surface._replace(
            source=source,
            slope=slope * np.sign(scale),
            offset=offset * size,
            left=left,
            right=right,
            gamma=gamma[kept] / (size[left] * size[right]),
        )


class _Products:
    """Gathers products of two factors, each of which is an offset plus or minus a source.

    Attributes:
        factors: Their sources, signs and offsets: 1 + z_i and 1 - z_i by their codes, the sides, and others.
        terms: Arrays of the left factors, the right ones, and the multipliers.
    """

    def __init__(self, N: int, sides: Sides) -> None:
        codes = np.arange(2 * N + len(sides.room))
        self.N, self._sides = N, sides
        self.factors = codes >> 1, sign_of(codes), np.append(np.ones(2 * N), sides.room)
        self.terms: list[tuple[Indices, Indices, Vector]] = []

    def add(self, left: Indices, right: Indices, gamma: Vector) -> None:
        self.terms.append((left, right, gamma))

    def add_rows(self, batch: Products) -> None:
        row, is_square = batch.side >> 1, batch.partner == SQUARE
        counts = self._has_entries(row) & ((batch.gamma > 0) | (is_square & self._sides.two_valued[row]))
        side = 2 * self.N + batch.side
        self.add(side, np.where(is_square, side ^ 1, batch.partner), batch.gamma * counts)

    def add_factors(self, batch: FactorProducts) -> None:
        member, side = batch.factors
        codes = np.append(member, 2 * self.N + side)
        weight = np.append(np.full(len(member), 0.5), self._has_entries(side >> 1))
        gamma = np.triu(np.maximum(batch.gamma + batch.gamma.T, 0.0) * np.outer(weight, weight))
        a, b = np.nonzero(gamma)
        self.add(codes[a], codes[b], gamma[a, b] / (1 + (a == b)))

    def add_equalities(self, rows: Indices, values: Vector, gamma: Matrix) -> None:
        """Add the products of rows, which have these values at z = 0, with the z_i and each other."""
        N, p, first = self.N, len(rows), len(self.factors[0])
        more = np.append(np.arange(N), N + rows), np.ones(N + p), np.append(np.zeros(N), values)
        source, sign, offset = (np.append(*pair) for pair in zip(self.factors, more, strict=True))
        self.factors = source, sign, offset
        a, b = np.nonzero(gamma)
        self.add(first + N + a, first + b, gamma[a, b])

    def _has_entries(self, row: Indices) -> Mask:
        return self._sides.start[row] < self._sides.start[row + 1]


def _projection(sub: Subproblem, proposal: Proposal, multipliers: Vector) -> tuple[Matrix, Matrix]:
    """Y and M, where a certificate has subtracted (Az)'(Yz) + (Az)'M(Az) for the equalities Az = 0."""
    A, error, penalty, origin = sub.equalities
    none = Equalities(A[:0], error[:0], penalty, origin[:0])
    Y = A[:, 1:] @ assemble(sub._replace(equalities=none), proposal.surface, _GO).H[1:]
    M = -Y[:, 1:] @ A[:, 1:].T - penalty * np.eye(len(A))
    Y *= 2
    Y[: len(multipliers), 0] -= multipliers
    return Y, M
