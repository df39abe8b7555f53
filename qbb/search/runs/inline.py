"""A run with the active-set master: node after node in one kernel, which holds no lock of Python's."""

from qbb.bounding.lifted import native
from qbb.bounding.lifted.master import Answer
from qbb.bounding.lifted.program import Program
from qbb.search.runs.state import Run
from qbb.search.runs.steps import SOLVE, advance, request
from qbb.standard.form import Model
from qbb.support.jit import Flag, kernel, row_kernel


@row_kernel(kernel)
def proceed(
    model: Model, program: Program, folded: native.Folded, run: Run, answer: Answer, stop: Flag
) -> int:
    """`advance` to the next event that is no request."""
    event = advance(model, program, run, answer, stop)
    while event == SOLVE:
        native.solve(program, folded, request(run), answer, stop)
        event = advance(model, program, run, answer, stop)
    return event
