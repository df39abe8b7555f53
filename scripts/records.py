"""The values recorded for benchmark instances, and how far each can be trusted."""

import csv
import math
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import qbb

_DOUBTS = ("best known", "not proven")  # how a table without the column `proven` marks an open instance


class Record(NamedTuple):
    """A value that some point attains, and whether it is known to be the optimum."""

    value: float
    proven: bool


def read(table: Path) -> dict[Path, Record]:
    """The records of a CSV file with the columns `file` and `optimum`, by `file`."""
    records = {}
    with table.open(newline="", encoding="utf-8-sig") as lines:
        rows = csv.DictReader(lines, restval="")
        if not {"file", "optimum"} <= set(rows.fieldnames or ()):
            raise qbb.InputError(f"{table}: expected the columns file and optimum")
        for row in rows:
            if row["optimum"]:
                value = _number(row["optimum"], f"{table}:{rows.line_num}")
                records[Path(row["file"])] = Record(value, _is_proven(row))
    return records


def below(folder: Path) -> dict[Path, Record]:
    """The records of every optima.csv in or below `folder`, by the path of the instance."""
    tables = sorted(folder.rglob("optima.csv"))
    return {table.parent / file: record for table in tables for file, record in read(table).items()}


def by_ending(records: Mapping[Path, Record], path: Path) -> Record | None:
    """The record whose file is the longest ending of `path`, for a table kept apart from its instances."""
    endings = (Path(*path.parts[k:]) for k in range(len(path.parts)))
    return next((records[ending] for ending in endings if ending in records), None)


def _is_proven(row: Mapping[str, str]) -> bool:
    if "proven" in row:
        return row["proven"] == "yes"
    return not any(doubt in cell for cell in row.values() for doubt in _DOUBTS)


def _number(text: str, place: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise qbb.InputError(f"{place}: expected a finite number, got {text!r}")
    return value
