"""The files that a run writes: checked before the search, so that a typing error does not cost its result."""

import os
from argparse import Namespace
from collections.abc import Hashable
from contextlib import suppress
from pathlib import Path

from qbb.model.errors import InputError

_WRITTEN = ("checkpoint", "proof", "output", "sol", "plot")


def check_outputs(arguments: Namespace) -> None:
    """Refuse a path that cannot be written, or that is also the instance or another output."""
    owners: dict[Hashable, str] = {}
    with suppress(OSError):  # the reader reports a missing instance
        owners[_identity(0 if arguments.file == "-" else Path(arguments.file))] = "the instance"
    for name in _WRITTEN:
        text = getattr(arguments, name)
        if text is None:
            continue
        path = Path(text)
        try:
            _check_writable(text)
            identity = _identity(path)
            if identity in owners and (path.is_file() or not path.exists()):  # a device can take several
                raise InputError(f"it would overwrite {owners[identity]}")
            if name == "plot":
                from qbb.cli.plot import image_format

                image_format(path)
        except (InputError, OSError) as error:
            raise InputError(f"--{name} {text}: {getattr(error, 'strerror', error)}") from None
        owners[identity] = f"the file of --{name}"


def _check_writable(text: str) -> None:
    path = Path(text)
    if text in ("", "-"):
        raise InputError("expected the name of a file")
    if path.is_dir() or text.endswith(("/", os.sep)):
        raise InputError("this is a folder; expected the name of a file")
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError("the file is read-only")
    if path.is_file() or not path.exists():  # it is written beside its place, and renamed
        folder = Path(os.path.realpath(path)).parent
        if not folder.is_dir():
            raise InputError(f"there is no folder {folder}")
        if not os.access(folder, os.W_OK | os.X_OK):
            raise InputError(f"the folder {folder} is read-only")


def _identity(file: Path | int) -> Hashable:
    """What all names of one file share, whether it exists yet or not."""
    try:
        status = os.stat(file)  # noqa: PTH116 (a descriptor is no Path)
    except FileNotFoundError:
        return os.path.realpath(str(file))
    return status.st_dev, status.st_ino
