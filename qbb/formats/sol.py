"""Solution files: the objective in a comment, then one line "name value" for each variable."""

import json
import os

from qbb.model.result import Result, plain_numbers
from qbb.support.files import write_atomically


def write_solution(result: Result, path: str | os.PathLike[str]) -> None:
    """Write the result's point atomically, or raise OSError. Without a point, only the status is written.

    Unnamed variables are x0, x1, ... A name that would break its line is written as a JSON string.
    """
    lines = [f"# Status = {result.status}"]
    if result.x is not None:
        names = result.names or [f"x{i}" for i in range(len(result.x))]
        lines.append(f"# Objective value = {result.objective}")
        lines += (
            f"{_word(name)} {value}" for name, value in zip(names, plain_numbers(result.x), strict=True)
        )
    write_atomically(path, "".join(f"{line}\n" for line in lines).encode())


def _word(name: str) -> str:
    plain = name and name.isprintable() and " " not in name and name[0] not in '#"'
    return name if plain else json.dumps(name)
