"""The container of a checkpoint: a ZIP file of a JSON header and NumPy arrays, sealed by a checksum."""

import hashlib
import io
import json
from typing import Any

import numpy as np
from numpy.lib import format as npy

Arrays = dict[str, np.ndarray]

MAGIC = b"PK\x03\x04"
_HEADER = "qbb-checkpoint.json"
_SEAL = 64  # the archive's comment, and so its last bytes: the SHA-256 of all before it, in hexadecimal


def pack(header: dict[str, Any], arrays: Arrays) -> bytes:
    """The bytes of an archive."""
    import zipfile

    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.comment = bytes(_SEAL)
        archive.writestr(_HEADER, json.dumps(header, allow_nan=False))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
    with buffer.getbuffer() as view:
        view[-_SEAL:] = _seal(view)
    return buffer.getvalue()


def unpack(data: bytes) -> tuple[dict[str, Any], Arrays]:
    """The header and the arrays of an archive, which are read-only.

    Raises:
        ValueError: The bytes are not as `pack` left them.
    """
    import zipfile

    if data[-_SEAL:] != _seal(memoryview(data)):
        raise ValueError("its checksum does not match")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members, names = archive.infolist(), archive.namelist()
            if any(member.compress_type != zipfile.ZIP_STORED for member in members):
                raise ValueError("a member is compressed")
            if len(set(names)) < len(names) or sum(member.compress_size for member in members) > len(data):
                raise ValueError("its members overlap")
            header = json.loads(archive.read(_HEADER))
            if not isinstance(header, dict):
                raise ValueError("its header is not a JSON object")
            return header, {name[:-4]: _array(archive.read(name)) for name in names if name.endswith(".npy")}
    except (ValueError, MemoryError):
        raise
    except Exception as error:  # the three parsers raise many kinds on bytes that they do not expect
        raise ValueError(str(error) or type(error).__name__) from None


def _array(data: bytes) -> np.ndarray:
    """A view of the numbers in a .npy file. `numpy.load` would allocate whatever its header asks for."""
    file = io.BytesIO(data)
    if npy.read_magic(file) != (1, 0):
        raise ValueError("an array has an unknown layout")
    shape, by_columns, dtype = npy.read_array_header_1_0(file)
    if dtype.kind not in "biuf" or dtype.itemsize > 8:
        raise ValueError("an array is not of plain numbers, and nothing is ever unpickled")
    return np.frombuffer(data, dtype, offset=file.tell()).reshape(shape, order="F" if by_columns else "C")


def _seal(data: memoryview) -> bytes:
    return hashlib.sha256(data[:-_SEAL]).hexdigest().encode()
