"""Turn what users pass as vectors and matrices into checked float64 copies."""

import sys
from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qbb.model.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Array: TypeAlias = NDArray[np.float64]
AnyMatrix: TypeAlias = "Array | csr_array"

MAX_VARIABLES = 1_000_000
MAX_ROWS = 1_000_000
MAX_DENSE_ORDER = 10_000  # of the shorter side of a dense matrix: a dense Q of this order takes 800 MB
MAX_DENSE_ENTRIES = 10**9
MAX_MAGNITUDE = 1e100  # sums of products of such numbers stay far from float64's overflow


def is_sparse(matrix: object) -> bool:
    """Whether this is a SciPy sparse matrix. Dense problems never pay for importing scipy.sparse."""
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(matrix))


def dense(matrix: AnyMatrix) -> Array:
    """The matrix as a NumPy array, which is the argument itself if it is one."""
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def entries(matrix: AnyMatrix) -> tuple[NDArray[np.intp], NDArray[np.intp], Array]:
    """The rows, columns and values of the nonzero entries, row by row."""
    if isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(matrix)
        return rows, columns, matrix[rows, columns]
    coo = matrix.tocoo()
    return coo.row.astype(np.intp), coo.col.astype(np.intp), coo.data


def check_size(place: str, rows: int, columns: int) -> None:
    """Refuse a matrix shape beyond qbb's limits, before memory is allocated for it."""
    if columns > MAX_VARIABLES:
        raise InputError(f"{place}: {columns} variables are more than the limit of {MAX_VARIABLES}")
    if rows > MAX_ROWS:
        raise InputError(f"{place}: {rows} rows are more than the limit of {MAX_ROWS}")


def check_dense_size(place: str, rows: int, columns: int, sparse: str = "a scipy.sparse matrix") -> None:
    """The same for a matrix that is given with all its zeros. `sparse` is what to give instead."""
    check_size(place, rows, columns)
    if min(rows, columns) > MAX_DENSE_ORDER:
        limit = f"{MAX_DENSE_ORDER} for its shorter side"
    elif rows * columns > MAX_DENSE_ENTRIES:
        limit = f"{MAX_DENSE_ENTRIES} entries"
    else:
        return
    raise InputError(
        f"{place}: a dense matrix of {rows} x {columns} is beyond the limit of {limit}: "
        f"give it sparse, as {sparse}"
    )


def as_matrix(value: Any, place: str) -> AnyMatrix:
    """A finite float64 copy of a matrix, which is sparse if `value` is."""
    shape = _apparent_shape(value)
    if is_sparse(value):
        if len(shape) != 2:
            raise InputError(f"{place}: expected a matrix (a list of rows), got shape {shape}")
        check_size(place, *shape)
        return _as_sparse(value, place)
    if len(shape) == 2:
        check_dense_size(place, *shape)
    matrix = _as_floats(value, place)
    if matrix.shape == (0,):
        matrix = matrix.reshape(0, 0)
    if matrix.ndim != 2:
        raise InputError(f"{place}: expected a matrix (a list of rows), got shape {matrix.shape}")
    check_dense_size(place, *matrix.shape)
    return _checked(matrix, place)


def as_vector(value: Any, place: str, length: int) -> Array:
    """A finite float64 copy of a vector of the given length."""
    vector = value if _is_matrix(value) else _as_floats(value, place)
    if vector.shape != (length,):
        raise InputError(f"{place}: expected {length} numbers, got shape {vector.shape}")
    return _checked(vector, place)


def as_sides(value: Any, place: str, length: int, default: float) -> Array:
    """The lower or upper sides of `length` rows: one for all or one each, with None for `default`."""
    if isinstance(value, list | tuple):
        value = [default if side is None else side for side in value]
    sides = value if _is_matrix(value) else _as_floats(default if value is None else value, place)
    if sides.shape not in ((), (length,)):
        raise InputError(f"{place}: expected one number for each of {length} rows, got shape {sides.shape}")
    sides = np.broadcast_to(sides, length).copy()
    _checked(np.where(np.isinf(sides), 0.0, sides), place)
    sides.flags.writeable = False
    return sides


def is_collection(value: Any) -> bool:
    """Whether this holds several items, as text and mappings do not."""
    return not isinstance(value, str | Mapping) and np.iterable(value)


def as_texts(value: Any, place: str, length: int) -> tuple[str, ...]:
    """A copy of a list of names of the given length."""
    if not is_collection(value):
        raise InputError(f"{place}: expected a list of {length} names, got {value!r:.60}")
    names = tuple(value)
    if len(names) != length:
        raise InputError(f"{place}: expected {length} names, got {len(names)}")
    for i, name in enumerate(names):
        if not isinstance(name, str):
            raise InputError(f"{place}[{i}]: expected text, got {name!r:.60}")
    return tuple(map(str, names))


def _apparent_shape(value: Any) -> tuple[int, ...]:
    """The shape of an array, or that of a list of rows if all are as long as the first. Nothing is copied."""
    if isinstance(value, list | tuple) and value:
        first = value[0]
        inner = (len(first),) if isinstance(first, list | tuple) else getattr(first, "shape", ())
        return len(value), *inner
    return tuple(getattr(value, "shape", ()))


def _is_matrix(value: Any) -> bool:
    """Whether this is refused as a vector by its shape alone. Made dense, it might not fit in memory."""
    return len(getattr(value, "shape", ())) > 1


def _as_sparse(value: Any, place: str) -> "csr_array":
    from scipy.sparse import csr_array

    if value.dtype.kind not in "biuf":
        raise InputError(f"{place}: expected real numbers, got {value.dtype}")
    coo = value.tocoo()
    matrix = csr_array((coo.data.astype(np.float64), (coo.row, coo.col)), shape=coo.shape)
    matrix.eliminate_zeros()
    rows, columns, values = entries(matrix)
    for k in np.flatnonzero(~(np.abs(values) <= MAX_MAGNITUDE))[:1]:
        raise _out_of_range(f"{place}[{rows[k]}][{columns[k]}]", values[k])
    return matrix


def _as_floats(value: Any, place: str) -> Array:
    if is_sparse(value):
        value = value.toarray()
    try:
        array = np.asarray(value)
    except ValueError:
        array = None
    if array is None or array.dtype.kind not in "biuf":
        _find_fault(value, place)
    try:
        floats = np.array(value if array is None else array, dtype=np.float64, order="C")
        return floats.view(np.float64)  # drops an explicit byte order, which memoryview cannot read
    except (OverflowError, TypeError, ValueError) as error:
        raise InputError(f"{place}: not an array of float64 numbers ({error})") from None


def _find_fault(value: Any, place: str, depth: int = 0) -> None:
    """Raise an error that names the first ragged row, or the first entry that is no number."""
    if isinstance(value, Real):
        return
    if depth == 2 or not isinstance(value, list | tuple | np.ndarray) or getattr(value, "ndim", 1) == 0:
        raise InputError(f"{place}: expected a number, got {value!r:.60}")
    for i, item in enumerate(value):
        _find_fault(item, f"{place}[{i}]", depth + 1)
        if np.shape(item) != np.shape(value[0]):
            raise InputError(
                f"{place}[{i}]: ragged rows: {np.size(item)} entries here, {np.size(value[0])} in {place}[0]"
            )


def _checked(array: Array, place: str) -> Array:
    if array.size and not max(array.max(), -array.min()) <= MAX_MAGNITUDE:
        index = tuple(np.argwhere(~(np.abs(array) <= MAX_MAGNITUDE))[0])
        raise _out_of_range(place + "".join(f"[{i}]" for i in index), array[index])
    array.flags.writeable = False
    return array


def _out_of_range(place: str, value: float) -> InputError:
    if np.isfinite(value):
        return InputError(f"{place}: {value:g} is beyond the limit of {MAX_MAGNITUDE:g}")
    return InputError(f"{place}: must be finite, got {'NaN' if np.isnan(value) else 'infinity'}")
