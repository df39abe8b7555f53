"""qbb proves global optima of nonconvex integer quadratic programs.

The names in `__all__`, here and in `qbb.adapters`, are the public interface. Everything else is internal.
Each is imported on first use, so that the command line can configure BLAS before NumPy loads.
"""

from functools import partial
from typing import TYPE_CHECKING

from qbb._version import __version__ as __version__
from qbb.support import lazy

if TYPE_CHECKING:  # the names of _HOMES again, for type checkers and editors
    from qbb.formats import read as read
    from qbb.formats import write as write
    from qbb.model.domains import Binary as Binary
    from qbb.model.domains import Domain as Domain
    from qbb.model.domains import Integer as Integer
    from qbb.model.domains import Interval as Interval
    from qbb.model.domains import Spin as Spin
    from qbb.model.domains import Union as Union
    from qbb.model.domains import Values as Values
    from qbb.model.errors import InputError as InputError
    from qbb.model.errors import QbbError as QbbError
    from qbb.model.problem import Problem as Problem
    from qbb.model.result import Progress as Progress
    from qbb.model.result import Result as Result
    from qbb.model.settings import Settings as Settings
    from qbb.paper.api import bound as bound
    from qbb.paper.api import separate as separate
    from qbb.paper.result import RootBound as RootBound
    from qbb.solving.api import solve as solve
else:
    _HOMES = {
        "solve": "solving.api",
        "read": "formats",
        "write": "formats",
        **dict.fromkeys(
            ("Binary", "Domain", "Integer", "Interval", "Spin", "Union", "Values"), "model.domains"
        ),
        "InputError": "model.errors",
        "QbbError": "model.errors",
        "Problem": "model.problem",
        "Progress": "model.result",
        "Result": "model.result",
        "Settings": "model.settings",
        "bound": "paper.api",
        "separate": "paper.api",
        "RootBound": "paper.result",
    }
    __all__ = sorted(["__version__", *_HOMES])
    __getattr__ = partial(lazy.attribute, __name__, _HOMES)
    __dir__ = __all__.copy
