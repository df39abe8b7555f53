"""An independent checker for qbb's proofs: `check(problem, path)`, or `python -m qbb.verify`.

It shares no code with the solver but the model and its readers, and decides everything in exact arithmetic.
docs/proofs.md has the format and the theorems. To read the code, go from `checker` through `steps` to the
rules in `reductions` and `bounds`.
"""

from qbb.verify.checker import check
from qbb.verify.report import Report

__all__ = ["Report", "check"]
