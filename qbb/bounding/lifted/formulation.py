"""Which program a part gets, and which master."""

import numpy as np

from qbb.bounding.choice import has_few_products, is_spin_model
from qbb.bounding.lifted.diagonal import Split
from qbb.bounding.lifted.folding import fold
from qbb.bounding.lifted.master import ProgramMaster
from qbb.bounding.lifted.native import ActiveSetMaster
from qbb.bounding.lifted.program import Program, separable_program, terms_of
from qbb.bounding.lifted.simplex import SimplexMaster
from qbb.bounding.lifted.switches import find_switches
from qbb.presolve.part import Part
from qbb.standard.structure.knapsacks import has_two_values
from qbb.support.jit import Flag, Vector

_MOST_COUPLED = 3000  # variables in a convex form: beyond this, its factorisations take too long
_ALONE = 2500  # the working set that the active-set master may have where there is no other master,
_RIVALLED = 400  # and where there is: about here, a sparse factorisation begins to pay for HiGHS's overhead
_PER_SQUARE = 4  # more for each convex square, which costs HiGHS a column and several rows


class Formulation:
    """The programs of one part. `relaxation` is the setting, which may name the master.

    Attributes:
        has_cycles: Whether their cuts are odd cycles, which need no tableau, in place of all others. They
            soon outgrow a dense working set.
    """

    def __init__(self, part: Part, relaxation: str, stop: Flag) -> None:
        self._model, self._relaxation, self._stop = part.model, relaxation, stop
        self._switches, self._inner = find_switches(part.model, part.structure.on_off)
        self.has_cycles = is_spin_model(part.model)
        self._terms = terms_of(part.model, self._switches)

    def program(self, lower: Vector, upper: Vector) -> tuple[Program | None, Split | None]:
        """The program over a box, and the split of its form if it has one.

        There is a program if the products are convex there, or are few and have a two-valued factor each.
        """
        model, terms = self._model, self._terms
        arguments = self._switches, self._inner, lower, upper
        coupled = np.unique(np.append(terms.left, terms.right))
        may_be_convex = 0 < len(coupled) <= _MOST_COUPLED and model.diagonal[coupled].min() > 0
        if may_be_convex and self._relaxation != "simplex":
            none = terms._replace(left=terms.left[:0], right=terms.right[:0], weight=terms.weight[:0])
            split = Split(model, terms, lower, upper, self._stop)
            if (program := split.first(separable_program(model, none, *arguments))) is not None:
                return program, split
        two_valued = has_two_values(model.table)
        if has_few_products(model) and (two_valued[terms.left] | two_valued[terms.right]).all():
            return separable_program(model, terms, *arguments), None
        return None, None

    def master(
        self, program: Program, split: Split | None, after: ProgramMaster | None = None
    ) -> ProgramMaster | None:
        """The master for a program, or the next one `after` one that has failed, if there is another."""
        if split is not None or self._relaxation == "active-set":
            is_flat = split is not None and split.is_flat
            return None if after else ActiveSetMaster(program, _ALONE, is_flat, self._stop)
        is_curved = program.is_curved
        capacity = min(_RIVALLED + _PER_SQUARE * int(is_curved.sum()), _ALONE)
        equalities = np.count_nonzero(program.rows.lower == program.rows.upper)
        is_open = after is None and self._relaxation == "auto" and not self.has_cycles
        if is_open and 2 * equalities < capacity:
            is_folded = np.diff(fold(program).first)[: program.n] > 1
            if is_folded[is_curved & (program.switches.switch >= 0)].all():  # or it would lack a perspective
                return ActiveSetMaster(program, capacity, False, self._stop)
        return (
            None if isinstance(after, SimplexMaster) else SimplexMaster(program, self._stop, self.has_cycles)
        )
