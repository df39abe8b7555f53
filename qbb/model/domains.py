"""The sets S_i that variables range over. None is ever enumerated."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from qbb.model.errors import InputError, unknown

LARGEST_INTEGER = 2**53  # beyond it, float64 no longer tells neighbouring integers apart
MAX_UNION_DEPTH = 32
INTEGRALITY = 1e-6  # HiGHS and SCIP take an integer variable's bound for the whole number this near to it


class Piece(NamedTuple):
    """The interval [lower, upper], or only the integers in it. A single value has lower == upper."""

    lower: float
    upper: float
    integer: bool


class Domain:
    """A closed set of reals, held as sorted pieces whose ranges do not overlap.

    Two domains are equal if they hold the same values, however they were written.
    """

    __slots__ = ("pieces",)

    def __init__(self, pieces: Iterable[Piece]) -> None:
        self.pieces: tuple[Piece, ...] = _normalise(pieces)

    @property
    def lower(self) -> float:
        """The least value: -inf if there is no lower bound, +inf if the domain is empty."""
        return self.pieces[0].lower if self.pieces else math.inf

    @property
    def upper(self) -> float:
        """The greatest value: +inf if there is no upper bound, -inf if the domain is empty."""
        return self.pieces[-1].upper if self.pieces else -math.inf

    @property
    def is_integer(self) -> bool:
        """Whether every value is an integer."""
        return all(piece.integer for piece in self.pieces)

    def __contains__(self, value: float) -> bool:
        return any(
            lower <= value <= upper and (not integer or float(value).is_integer())
            for lower, upper, integer in self.pieces
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Domain) and self.pieces == other.pieces

    def __hash__(self) -> int:
        return hash(self.pieces)

    def __repr__(self) -> str:
        parts = [_describe(piece) for piece in self.pieces]
        return parts[0] if len(parts) == 1 else f"Union({', '.join(parts)})"


class Integer(Domain):
    """The integers from `lower` to `upper`. None is unbounded; fractional bounds round inward."""

    __slots__ = ()

    def __init__(self, lower: float | None = None, upper: float | None = None) -> None:
        for bound in (lower, upper):
            if isinstance(bound, Real) and LARGEST_INTEGER < abs(bound) < math.inf:
                raise InputError("an integer bound lies beyond 2^53; leave the bound open instead")
        super().__init__([Piece(_bound(lower, -math.inf), _bound(upper, math.inf), True)])


class Interval(Domain):
    """The reals from `lower` to `upper`. None is unbounded."""

    __slots__ = ()

    def __init__(self, lower: float | None = None, upper: float | None = None) -> None:
        super().__init__([Piece(_bound(lower, -math.inf), _bound(upper, math.inf), False)])


class Values(Domain):
    """A finite set of reals, in any order: `Values([0, 2.5, 7])` or `Values(0, 2.5, 7)`."""

    __slots__ = ()

    def __init__(self, *values: float | Iterable[float]) -> None:
        numbers = [as_number(value, "a value") for value in _spread(values)]
        if not all(map(math.isfinite, numbers)):
            raise InputError("a value is infinite")
        super().__init__(Piece(number, number, False) for number in numbers)


class Union(Domain):
    """The union of domains, which may overlap: `Union(Values([0]), Interval(2, 5))`."""

    __slots__ = ()

    def __init__(self, *domains: Domain | Iterable[Domain]) -> None:
        super().__init__(piece for domain in _spread(domains) for piece in as_domain(domain).pieces)


class Binary(Domain):
    """0 or 1."""

    __slots__ = ()

    def __init__(self) -> None:
        super().__init__([Piece(0.0, 1.0, True)])


class Spin(Domain):
    """-1 or 1."""

    __slots__ = ()

    def __init__(self) -> None:
        super().__init__([Piece(-1.0, -1.0, True), Piece(1.0, 1.0, True)])


_NAMED = {"binary": Binary, "spin": Spin}
_KINDS = ("integer", "interval", "values", "union")
_PLAIN = frozenset((int, float, type(None)))  # not bool: True equals 1, but is no bound


def ranged(
    name: str, lower: float, upper: float, integer: bool, semi: bool = False, *, reach: float = 0.0
) -> Domain:
    """The reals or integers between two bounds, and also 0 if the variable `name` is `semi`.

    An integer counts as between the bounds if it misses them by no more than `reach`.
    """
    if integer:
        lower, upper = nearly_whole(lower, reach), nearly_whole(upper, reach)
    try:
        domain = Integer(lower, upper) if integer else Interval(lower, upper)
    except InputError as error:
        raise InputError(f"variable {name:.60}: {error}") from None
    return Union(Values(0), domain) if semi else domain


def all_ranged(
    name: Callable[[int], str], lower: Any, upper: Any, integer: Any, semi: Any, *, reach: float = 0.0
) -> list[Domain]:
    """`ranged` for each entry of four arrays. Variables with equal entries share one domain."""
    columns = (np.asarray(part).tolist() for part in (lower, upper, integer, semi))
    known: dict[tuple[float, float, bool, bool], Domain] = {}
    domains = []
    for i, key in enumerate(zip(*columns, strict=True)):
        if (domain := known.get(key)) is None:
            domain = known[key] = ranged(name(i), *key, reach=reach)
        domains.append(domain)
    return domains


def nearly_whole(bound: float, reach: float) -> float:
    """The whole number within `reach` of the bound, or else the bound."""
    return float(round(bound)) if math.isfinite(bound) and abs(bound - round(bound)) <= reach else bound


def as_domain(spec: Any, depth: int = 0) -> Domain:
    """The domain that `spec` stands for: a Domain, the class Binary or Spin, or the JSON spelling."""
    if isinstance(spec, Domain):
        return spec
    if spec is Binary or spec is Spin:
        return spec()
    if isinstance(spec, str):
        word = spec.strip().lower()
        if word in _KINDS:
            raise InputError(f'the domain {spec!r} needs its contents: write {{"{word}": [...]}}')
        if word not in _NAMED:
            raise unknown("domain", spec, _NAMED)
        return _NAMED[word]()
    if not isinstance(spec, Mapping) or len(spec) != 1:
        raise InputError(
            f'a domain is "binary", "spin" or an object with one of the keys {", ".join(_KINDS)}; '
            f"got {spec!r:.60}"
        )
    ((kind, contents),) = spec.items()
    if kind not in _KINDS:
        raise unknown("kind of domain", kind, _KINDS)
    if not isinstance(contents, list | tuple | np.ndarray):
        raise InputError(f"{kind!r} takes a list, got {contents!r:.60}")
    if kind == "values":
        return Values(contents)
    if kind == "union":
        if depth >= MAX_UNION_DEPTH:
            raise InputError(f"unions are nested more than {MAX_UNION_DEPTH} deep")
        return Union([as_domain(part, depth + 1) for part in contents])
    if len(contents) != 2:
        raise InputError(f"{kind!r} takes [lower, upper], got {len(contents)} entries")
    return Integer(*contents) if kind == "integer" else Interval(*contents)


def spelling(spec: Any, depth: int = 0) -> Hashable | None:
    """A key that two specs share only if `as_domain` treats them alike, or None if it is not plain JSON."""
    if type(spec) is str:
        return spec
    if type(spec) is not dict or len(spec) != 1 or depth > MAX_UNION_DEPTH:
        return None
    ((kind, contents),) = spec.items()
    if type(contents) not in (list, tuple):
        return None
    if kind == "union":
        parts = [spelling(part, depth + 1) for part in contents]
        return None if None in parts else (kind, *parts)
    return (kind, *contents) if _PLAIN.issuperset(map(type, contents)) else None


def clip(domain: Domain, lower: float, upper: float) -> Domain:
    """The values of `domain` that lie in [lower, upper]."""
    return Domain(Piece(max(p.lower, lower), min(p.upper, upper), p.integer) for p in domain.pieces)


def as_number(value: Any, what: str) -> float:
    """`value` as a float that is not NaN. `what` names it in the error."""
    if type(value) not in (float, int) and (isinstance(value, bool) or not isinstance(value, Real)):
        raise InputError(f"{what} must be a number, got {value!r:.60}")
    try:
        number = float(value)
    except OverflowError:
        raise InputError(f"{what} is too large for float64") from None
    if math.isnan(number):
        raise InputError(f"{what} is NaN")
    return number


def _bound(value: float | None, default: float) -> float:
    return default if value is None else as_number(value, "a bound")


def _spread(arguments: tuple[Any, ...]) -> Iterable[Any]:
    """The items of a call that passed either several arguments or one collection."""
    if len(arguments) == 1 and isinstance(arguments[0], Iterable):
        return arguments if isinstance(arguments[0], str | Mapping) else arguments[0]
    return arguments


def _describe(piece: Piece) -> str:
    ends = [None if math.isinf(end) else int(end) if piece.integer else end for end in piece[:2]]
    if piece.lower == piece.upper:
        return f"Values([{ends[0]}])"
    return f"{'Integer' if piece.integer else 'Interval'}({ends[0]}, {ends[1]})"


def _normalise(pieces: Iterable[Piece]) -> tuple[Piece, ...]:
    """The one way to write a union of pieces: sorted, merged, with integer runs cut around the rest."""
    runs, reals = [], []
    for lower, upper, integer in pieces:
        lower, upper = float(lower) + 0.0, float(upper) + 0.0
        if integer and not (lower.is_integer() and upper.is_integer()):
            lower, upper = float(np.ceil(lower)) + 0.0, float(np.floor(upper))
        if lower > upper or lower == math.inf or upper == -math.inf:
            continue
        if integer or (lower == upper and lower.is_integer() and abs(lower) <= LARGEST_INTEGER):
            runs.append(Piece(lower, upper, True))
        else:
            reals.append(Piece(lower, upper, False))
    if len(runs) + len(reals) == 1:
        return (*runs, *reals)
    reals = _merge(reals, reach=0)
    result, first = list(reals), 0
    for lower, upper, _ in _merge(runs, reach=1):
        while first < len(reals) and reals[first].lower <= upper:
            real = reals[first]
            if real.lower > lower:
                result.append(Piece(lower, float(np.ceil(real.lower)) - 1, True))
            lower = max(lower, float(np.floor(real.upper)) + 1)
            if real.upper >= upper:
                break
            first += 1
        if lower <= upper and lower < math.inf:
            result.append(Piece(lower, upper, True))
    return tuple(sorted(result))


def _merge(pieces: list[Piece], reach: int) -> list[Piece]:
    """Join the pieces that overlap, or lie within `reach` of each other."""
    merged: list[Piece] = []
    for piece in sorted(pieces):
        if merged and piece.lower <= merged[-1].upper + reach:
            merged[-1] = merged[-1]._replace(upper=max(merged[-1].upper, piece.upper))
        else:
            merged.append(piece)
    return merged
