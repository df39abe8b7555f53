"""The container of a checkpoint: a ZIP file of a JSON header and NumPy arrays, sealed by a checksum."""

import hashlib
import io
import json
from typing import Any

import numpy as np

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
    """The header and the arrays of an archive.

    Raises:
        ValueError: The bytes are not as `pack` left them.
    """
    import zipfile

    if data[-_SEAL:] != _seal(memoryview(data)):
        raise ValueError("its checksum does not match")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if any(member.compress_type != zipfile.ZIP_STORED for member in archive.infolist()):
                raise ValueError("a member is compressed")
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            return json.loads(archive.read(_HEADER)), {
                name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
                for name in names
            }
    except (zipfile.BadZipFile, EOFError) as error:
        raise ValueError(error) from None


def _seal(data: memoryview) -> bytes:
    return hashlib.sha256(data[:-_SEAL]).hexdigest().encode()
