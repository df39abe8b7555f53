"""qbb proves global optima of nonconvex integer quadratic programs.

The names in `__all__`, and the modules of `qbb.adapters`, are the public interface. Everything else
is internal. Importing qbb does not import numba: the first solve does.
"""

from qbb._version import __version__
from qbb.formats import read, write
from qbb.model.domains import Binary, Domain, Integer, Interval, Spin, Union, Values
from qbb.model.errors import InputError, QbbError
from qbb.model.problem import Problem
from qbb.model.result import Progress, Result
from qbb.model.settings import Settings

__all__ = [
    "Binary",
    "Domain",
    "InputError",
    "Integer",
    "Interval",
    "Problem",
    "Progress",
    "QbbError",
    "Result",
    "Settings",
    "Spin",
    "Union",
    "Values",
    "__version__",
    "read",
    "write",
]
