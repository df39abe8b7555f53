"""One module for each modelling library, imported on first use.

Pyomo and CVXPY need no name from here: importing `qbb.adapters.pyomo` or `qbb.adapters.cvxpy` registers
qbb with the library.
"""

from functools import partial
from typing import TYPE_CHECKING

from qbb.support import lazy

if TYPE_CHECKING:  # the names of _HOMES again, for type checkers and editors
    from qbb.adapters.dimod import QbbSampler as QbbSampler
    from qbb.adapters.gurobi import solve_gurobi as solve_gurobi
    from qbb.adapters.networkx import max_cut as max_cut
    from qbb.adapters.scipy import miqp as miqp
else:
    _HOMES = {"QbbSampler": "dimod", "solve_gurobi": "gurobi", "max_cut": "networkx", "miqp": "scipy"}
    __all__ = sorted(_HOMES)
    __getattr__ = partial(lazy.attribute, __name__, _HOMES)
    __dir__ = __all__.copy
