"""qbb's own format: one JSON object whose keys are the arguments of `Problem`."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np

from qbb.formats.reading import VERBS, Reading, agreed_sense
from qbb.formats.source import MAX_VALUES
from qbb.model.arrays import AnyMatrix, Array, as_vector, check_dense_size, check_size, entries, is_sparse
from qbb.model.constraints import Constraints, own_sizes
from qbb.model.domains import Binary, Domain, Spin
from qbb.model.errors import InputError, unknown
from qbb.model.problem import Problem, Sense, as_sense
from qbb.model.result import plain_numbers

FORMAT_VERSION = 1
MAX_CONTAINERS = 25_000_000  # each takes about 200 bytes while the file is read

_KEYS = ("format_version", "name", "sense", "Q", "q", "constant", "domains", "names", "constraints")
_ROW_KEYS = ("A", "lower", "upper", "sizes", "names")
_SPARSE_KEYS = ("shape", "entries")
_NAMED_DOMAINS = {Binary(): "binary", Spin(): "spin"}
_COMMENT_LINE = re.compile(r"\n[ \t]*(?:#|//).*")  # no JSON string spans lines, so this is never inside one


def parse(text: str, sense: Sense | None) -> Reading:
    """Read an instance. `sense` applies if the file has none."""
    fields = _load(text)
    _check_keys(fields, "", _KEYS, required=("Q", "domains"))
    version = fields.pop("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION or isinstance(version, bool):
        raise InputError(f"format_version: this qbb reads version {FORMAT_VERSION}, got {version!r:.40}")
    fields["sense"] = agreed_sense(as_sense(fields["sense"]) if "sense" in fields else None, sense)
    fields["Q"] = _matrix(fields["Q"], "Q")
    _check_numbers(fields.get("q"), "q")
    rows = fields.get("constraints")
    if isinstance(rows, list):
        fields["constraints"] = [_rows(block, f"constraints[{k}]") for k, block in enumerate(rows)]
    elif rows is not None:
        fields["constraints"] = _rows(rows, "constraints")
    problem = Problem(**fields)
    return Reading(problem, f"JSON: {VERBS[problem.sense]} x'Qx + q'x + constant")


def _load(text: str) -> Any:
    if text.count(",") > MAX_VALUES:
        raise InputError(f"the file holds more values than the limit of {MAX_VALUES}")
    if text.count("[") + text.count("{") + text.count('"') > MAX_CONTAINERS:
        raise InputError(f"the file holds more lists, objects and strings than the limit of {MAX_CONTAINERS}")
    if "#" in text or "//" in text:
        text = _COMMENT_LINE.sub("\n", "\n" + text)[1:]
    try:
        return json.loads(text, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        truncated = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        cause = "the file is truncated" if truncated else f"not valid JSON: {error.msg.removesuffix(' at')}"
        raise InputError(f"line {error.lineno}, column {error.colno}: {cause}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("an integer has thousands of digits, which is too large for float64") from None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"the key {key!r:.60} is repeated")
    return fields


def _check_keys(fields: Any, place: str, known: tuple[str, ...], required: tuple[str, ...]) -> None:
    prefix = f"{place}: " if place else ""
    if not isinstance(fields, dict):
        raise InputError(f"{prefix}expected an object with the keys {', '.join(known)}")
    for key in fields:
        if key not in known:
            raise InputError(f"{prefix}{unknown('key', key[:80], known)}")
    for key in required:
        if key not in fields:
            raise InputError(f"{prefix}the key {key!r} is missing")


def _check_numbers(items: Any, place: str, *, nullable: bool = False) -> None:
    """Refuse what NumPy would quietly turn into a number, such as true."""
    allowed = {int, float, type(None)} if nullable else {int, float}
    if isinstance(items, bool):
        raise InputError(f"{place}: expected numbers, got {json.dumps(items)}")
    if isinstance(items, list) and not allowed.issuperset(map(type, items)):
        k = next(k for k, item in enumerate(items) if type(item) not in allowed)
        raise InputError(f"{place}[{k}]: expected a number, got {json.dumps(items[k]):.60}")


def _rows(block: Any, place: str) -> Constraints:
    _check_keys(block, place, _ROW_KEYS, required=("A",))
    for side in ("lower", "upper"):
        _check_numbers(block.get(side), f"{place}.{side}", nullable=True)
    if isinstance(block.get("sizes"), list):
        for k, sizes in enumerate(block["sizes"]):
            _check_numbers(sizes, f"{place}.sizes[{k}]")
    A = _matrix(block["A"], f"{place}.A")
    if "lower" not in block and "upper" not in block:
        raise InputError(f"{place}: needs 'A', and 'lower' or 'upper'")
    return Constraints(A, *map(block.get, _ROW_KEYS[1:]))


def _matrix(value: Any, place: str) -> Any:
    if isinstance(value, dict):
        return _sparse_matrix(value, place)
    if not isinstance(value, list):
        raise InputError(f"{place}: expected a list of rows, or an object with 'shape' and 'entries'")
    for i, row in enumerate(value):
        if not isinstance(row, list):
            raise InputError(f"{place}[{i}]: expected a row (a list of numbers), got {json.dumps(row):.60}")
        check_dense_size(place, len(value), len(row), "an object with 'shape' and 'entries'")
        _check_numbers(row, f"{place}[{i}]")
    return value


def _sparse_matrix(fields: dict[str, Any], place: str) -> AnyMatrix:
    from scipy.sparse import coo_array

    _check_keys(fields, place, _SPARSE_KEYS, required=_SPARSE_KEYS)
    shape, triples = fields["shape"], fields["entries"]
    if not (isinstance(shape, list) and len(shape) == 2 and all(map(_is_index, shape))):
        raise InputError(f"{place}.shape: expected [rows, columns], got {json.dumps(shape):.60}")
    m, n = map(int, shape)
    check_size(place, m, n)
    if not isinstance(triples, list):
        raise InputError(f"{place}.entries: expected a list of [i, j, value]")
    table = _as_table(triples, m, n)
    if table is None:
        _check_triples(triples, place, m, n)
        raise InputError(f"{place}.entries: a value is too large for float64")
    values = as_vector(table[:, 2], f"{place}.entries", len(table))
    return coo_array((values, (table[:, 0].astype(np.intc), table[:, 1].astype(np.intc))), shape=(m, n))


def _as_table(triples: list[Any], m: int, n: int) -> Array | None:
    """The entries as the rows of an array, or None if any is at fault."""
    if not (
        {list}.issuperset(map(type, triples))
        and {3}.issuperset(map(len, triples))
        and {int, float}.issuperset(map(type, chain.from_iterable(triples)))
    ):
        return None
    try:
        table = np.fromiter(chain.from_iterable(triples), np.float64, 3 * len(triples)).reshape(-1, 3)
    except OverflowError:
        return None
    indices = table[:, :2]
    return table if ((indices >= 0) & (indices < (m, n)) & (indices == np.rint(indices))).all() else None


def _check_triples(triples: list[Any], place: str, m: int, n: int) -> None:
    """Raise an error that names the first entry that is malformed or out of range."""
    for k, triple in enumerate(triples):
        if not (isinstance(triple, list) and len(triple) == 3 and type(triple[2]) in (int, float)):
            raise InputError(f"{place}.entries[{k}]: expected [i, j, value], got {json.dumps(triple):.60}")
        i, j, _ = triple
        if not (_is_index(i) and _is_index(j) and i < m and j < n):
            raise InputError(
                f"{place}.entries[{k}]: the index {json.dumps([i, j]):.60} is out of range for the shape "
                f"[{m}, {n}]; indices are whole numbers from 0"
            )


def _is_index(value: Any) -> bool:
    return (type(value) is int or (type(value) is float and value.is_integer())) and value >= 0


def render(problem: Problem) -> str:
    """The instance, with one matrix row on each line. Reading it gives the same problem, bit for bit."""
    fields = {"format_version": str(FORMAT_VERSION)}
    if problem.name is not None:
        fields["name"] = json.dumps(problem.name)
    fields["sense"] = json.dumps(problem.sense)
    fields["Q"] = _render_matrix(problem.Q)
    if problem.q.any():
        fields["q"] = json.dumps(_numbers(problem.q))
    if problem.constant:
        fields["constant"] = json.dumps(_numbers([problem.constant])[0])
    fields["domains"] = _render_domains(problem.domains)
    if problem.names is not None:
        fields["names"] = json.dumps(problem.names)
    if problem.m:
        fields["constraints"] = _render_rows(problem.constraints)
    return "{\n" + ",\n".join(f'  "{key}": {value}' for key, value in fields.items()) + "\n}\n"


def _render_rows(constraints: Constraints) -> str:
    A, lower, upper = constraints
    fields: dict[str, Any] = {"lower": _sides(lower, -1), "upper": _sides(upper, 1)}
    if (constraints.sizes != own_sizes([lower, upper])).any():
        fields["sizes"] = list(map(_numbers, constraints.sizes))
    if constraints.names is not None:
        fields["names"] = constraints.names
    return f'{{"A": {_render_matrix(A)}, {json.dumps(fields)[1:]}'


def _render_domains(domains: tuple[Domain, ...]) -> str:
    texts = {domain: json.dumps(_domain_spec(domain)) for domain in set(domains)}
    return texts[domains[0]] if len(texts) == 1 else _render_list(map(texts.__getitem__, domains))


def _render_list(items: Iterable[str]) -> str:
    return "[" + ",".join(f"\n    {item}" for item in items) + "\n  ]"


def _render_matrix(matrix: AnyMatrix) -> str:
    if not is_sparse(matrix):
        return _render_list(json.dumps(plain_numbers(row)) for row in matrix)
    rows, columns, values = entries(matrix)
    triples = map("[{}, {}, {!r}]".format, rows.tolist(), columns.tolist(), plain_numbers(values))
    return f'{{"shape": {json.dumps(matrix.shape)}, "entries": {_render_list(triples)}}}'


def _numbers(values: Any) -> list[float | None]:
    """The values as JSON numbers, with null for an infinite one."""
    return [value if math.isfinite(value) else None for value in plain_numbers(np.asarray(values, float))]


def _sides(sides: Any, direction: int) -> list[float | None]:
    if np.any(sides == -direction * math.inf):
        raise InputError("JSON cannot hold a row whose lower side is +infinity or upper side is -infinity")
    return _numbers(sides)


def _domain_spec(domain: Domain) -> Any:
    if domain in _NAMED_DOMAINS:
        return _NAMED_DOMAINS[domain]
    points = [piece.lower for piece in domain.pieces if piece.lower == piece.upper]
    parts: list[Any] = [
        {"integer" if piece.integer else "interval": _numbers(piece[:2])}
        for piece in domain.pieces
        if piece.lower < piece.upper
    ]
    if points or not parts:
        parts.insert(0, {"values": _numbers(points)})
    return parts[0] if len(parts) == 1 else {"union": parts}
