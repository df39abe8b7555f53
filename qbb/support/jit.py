"""How qbb uses numba: typed kernels that compile at import, release the GIL and are cached on disk.

A `kernel` is called from Python. Its annotations are its one signature, so importing its module is
all the compiling there is, and none of it happens during a search. A `routine` is called from kernels
and compiled into them. Only a `row_kernel` waits, for `demand.load` to say that a model has rows.
"""

import gc
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial, wraps
from typing import Annotated, Any, TypeAlias, TypeVar, cast, get_origin, get_type_hints

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from qbb.support import demand
from qbb.support.cache.loader import load_or_compile
from qbb.support.linked import LinkedOnly

Vector: TypeAlias = Annotated[NDArray[np.float64], numba.float64[::1]]
Matrix: TypeAlias = Annotated[NDArray[np.float64], numba.float64[:, ::1]]
Vector32: TypeAlias = Annotated[NDArray[np.float32], numba.float32[::1]]
Matrix32: TypeAlias = Annotated[NDArray[np.float32], numba.float32[:, ::1]]
Matrix8: TypeAlias = Annotated[NDArray[np.int8], numba.int8[:, ::1]]
Indices: TypeAlias = Annotated[NDArray[np.int64], numba.int64[::1]]
Mask: TypeAlias = Annotated[NDArray[np.bool_], numba.boolean[::1]]
Flag: TypeAlias = Mask  # one entry, which another thread sets to ask a kernel to return soon
Random: TypeAlias = Annotated[NDArray[np.uint64], numba.uint64[::1]]  # the state of `uniform`
Single: TypeAlias = Any  # a float32 number in a routine, where numba mixes it freely with float

# In a kernel, int() keeps a number's width, and a literal argument gets a routine compiled once more for it.
int64: Callable[[Any], int] = cast(Any, np.int64)

EPSILON = 2.0**-52

Function = TypeVar("Function", bound=Callable[..., Any])

_SCALARS = {float: numba.float64, int: numba.int64, bool: numba.boolean}
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_ROUTINE = {**_OPTIONS, "pipeline_class": LinkedOnly, "_nrt": False}  # no reference counting
_FAST = {"contract", "reassoc", "arcp", "nsz"}  # fastmath, less the flags that assume finite numbers


def kernel(function: Function) -> Function:
    """Compile a function for Python to call, in strict IEEE arithmetic."""
    return _compile(function, fastmath=False)


def fast_kernel(function: Function) -> Function:
    """Like `kernel`, but sums may be reordered. Only for code that proposes: never for a proof."""
    return _compile(function, fastmath=_FAST)


def hot_kernel(function: Function) -> Function:
    """Like `fast_kernel`, but types are checked only at its first call, since that is slow for many arrays.

    So its arrays must come from kernels or from `np.zeros`, and never from a user or as a strided view.
    """
    dispatcher = call = cast(Any, fast_kernel(function))

    @wraps(function)
    def checked_once(*arguments: Any) -> Any:
        nonlocal call
        result = call(*arguments)
        if call is dispatcher:
            call = dispatcher.get_overload(dispatcher.signatures[0])
        return result

    return cast(Function, checked_once)


def row_kernel(decorator: Callable[[Any], Any]) -> Callable[[Function], Function]:
    """One of the decorators above, for a kernel that only rows or a general program call for."""

    def declare(function: Function) -> Function:
        demand.for_rows.append(deferred := demand.Deferred(function, partial(decorator, function)))
        return cast(Function, deferred)

    return declare


def routine(function: Function) -> Function:
    """Make a function callable from kernels, in strict arithmetic. It may not allocate or return arrays."""
    return register_jitable(fastmath=False, **_ROUTINE)(function)


def fast_routine(function: Function) -> Function:
    """Like `routine`, but sums may be reordered. Only for code that proposes: never for a proof."""
    return register_jitable(fastmath=_FAST, **_ROUTINE)(function)


def macro(function: Function) -> Function:
    """Like `routine`, but pasted into its caller. Only so may it return views of arrays."""
    return register_jitable(inline="always", **_ROUTINE)(function)


def random_state(*seeds: int) -> Random:
    """A state for `uniform`, so that kernels share no generator with each other or with NumPy."""
    return np.random.SeedSequence(seeds).generate_state(1, np.uint64).view(np.uint64)


@routine
def uniform(state: Random) -> float:
    """The next number in [0, 1) from Knuth's 64-bit linear congruential generator."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(state[0] >> np.uint64(11)) * 2.0**-53


def _compile(function: Function, fastmath: bool | set[str]) -> Function:
    return demand.builder.declare(demand.Deferred(function, partial(_build, function, fastmath)))


def _build(function: Function, fastmath: bool | set[str]) -> Function:
    hints = get_type_hints(function, include_extras=True)
    signature = tuple(_numba_type(hints[name]) for name in inspect.signature(function).parameters)
    provide = partial(demand.builder.provide, function)
    with _collector_paused():
        dispatcher = load_or_compile(function, signature, provide, nogil=True, fastmath=fastmath, **_OPTIONS)
    dispatcher.disable_compile()
    return cast(Function, dispatcher)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """The compiler makes millions of objects that stay alive. Scanning them would add a tenth to its time."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


@cache
def _numba_type(hint: Any) -> Any:
    if get_origin(hint) is Annotated:
        return hint.__metadata__[0]
    if hint in _SCALARS:
        return _SCALARS[hint]
    fields = get_type_hints(hint, include_extras=True)  # a NamedTuple
    return numba.types.BaseTuple.from_types([_numba_type(fields[name]) for name in hint._fields], hint)
