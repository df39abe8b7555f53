"""Judge a benchmark's row: wrong claims, late stops, failed runs, and records that fall."""

from collections.abc import Iterator

from scripts.comparison import FAILURES, TOLERANCE, Row

LATE = 1.0  # seconds after its limit by which a solve must have returned


def faults(row: Row) -> Iterator[str]:
    """Everything in a row that fails the benchmark."""
    for name, run in row.runs.items():
        if run.status in FAILURES:
            yield f"FAILURE {row.instance}: {name}: {run.status}: {run.message}".removesuffix(": ")
        elif (delay := row.overrun(name)) > LATE:
            yield f"LATE {row.instance}: {name} returned {delay:.1f} s after its limit"
    yield from (f"CONTRADICTION {text}" for text in contradictions(row))


def contradictions(row: Row) -> Iterator[str]:
    """Each claim that conflicts with a proven record or, without one, with the best value known."""
    proven = row.recorded is not None and row.proven
    values = [row.recorded, *([] if proven else [run.objective for run in row.runs.values()])]
    known = min((v for v in values if v is not None), key=lambda v: _sign(row) * v, default=None)
    if known is None or row.sense is None:
        return
    for name, run in row.runs.items():
        claims = [run.bound, run.objective if run.status == "optimal" else None]
        passed = [claim for claim in claims if claim is not None and _beats(row, known, claim)]
        if passed or run.status == "infeasible":
            claim = f"nothing beats {passed[0]:.10g}" if passed else "it is infeasible"
            yield f"{row.instance}: {name} claims that {claim}, but {known:.10g} is attained"
        elif run.status == "unbounded" and row.recorded is not None:
            yield f"{row.instance}: {name} claims that it is unbounded, but {row.recorded:.10g} is recorded"
        elif run.objective is not None and _beats(row, run.objective, known):
            yield f"{row.instance}: {name} beats the proven record {known:.10g}: {run.objective:.10g}"


def improvements(row: Row) -> Iterator[str]:
    """Each point that beats a record which is only the best known value. That is no fault."""
    if row.recorded is None or row.proven or row.sense is None:
        return
    for name, run in row.runs.items():
        if run.objective is not None and _beats(row, run.objective, row.recorded):
            yield f"NEW BEST {row.instance}: {name} finds {run.objective:.10g}, against {row.recorded:.10g}"


def _sign(row: Row) -> int:
    return 1 if row.sense == "min" else -1


def _beats(row: Row, value: float, other: float) -> bool:
    size = min(abs(value), abs(other))
    return _sign(row) * (other - value) > TOLERANCE * max(1.0, size) + row.accuracy * size
