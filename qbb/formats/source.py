"""The one place where a file's bytes become text: standard input, gzip, encodings and line ends."""

import codecs
import gzip
import io
import os
import re
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO

from qbb.model.errors import InputError

MAX_BYTES = 2**30  # an MPS file takes about 500 bytes for each variable and row of a sparse model
MAX_LINES = 50_000_000
MAX_VALUES = 50_000_000  # as Python floats in lists they take 1.6 GB
MAX_INFLATION = 200  # a large file that gzip shrinks further than this is one pattern repeated
FREELY_INFLATED = 32 * 2**20  # up to this size, gzip data may inflate by any factor
UNEVENLY_INFLATED = 256 * 2**20  # up to this size, the factor is that of the whole file, not of the part read

_BLOCK = 2**16
_GZIP = b"\x1f\x8b"
_OTHER_ARCHIVES = {b"PK\x03\x04": "zip", b"BZh": "bzip2", b"\xfd7zXZ": "xz", b"\x28\xb5\x2f\xfd": "zstd"}
_MARKS = {  # UTF-32 first: its little-endian mark starts like that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNDECODED = re.compile("[\ud800-\udfff]")
_END_OF_FILE = "\x1a"  # Ctrl-Z, which DOS tools append


def read_text(path: str) -> str:
    """The text of a file, or of standard input for "-", with "\\n" for every line end.

    Bytes that are not UTF-8 become lone surrogates. They do no harm in a comment, and `check_decoded`
    refuses them anywhere else.
    """
    text = _decode(_read_bytes(path)).lstrip("\ufeff").rstrip(_END_OF_FILE)
    if "\0" in text:
        raise InputError("not a text file: it holds NUL bytes")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > MAX_LINES:
        raise InputError(f"the file has more lines than the limit of {MAX_LINES}")
    if not text or text.isspace():
        raise InputError("the file is empty")
    return text


def check_decoded(text: str) -> None:
    """Refuse letters that depend on a code page, which no file names."""
    if not text.isascii() and (byte := _UNDECODED.search(text)):
        context = text[max(0, byte.start() - 20) : byte.end() + 20]
        shown = _UNDECODED.sub("?", " ".join(context.split()))
        raise InputError(f"the text near {shown!r} is neither UTF-8 nor UTF-16: save the file as UTF-8")


def _read_bytes(path: str) -> bytes:
    try:
        if path == "-":
            data = _read_standard_input()
        else:
            with Path(path).open("rb") as file:
                _check_length(os.fstat(file.fileno()).st_size, "the file", MAX_BYTES)
                data = _read_limited(file, "the file")
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the file: {getattr(error, 'strerror', None) or error}") from None
    if data.startswith(_GZIP):
        data = _inflate(data)
    for magic, kind in _OTHER_ARCHIVES.items():
        if data.startswith(magic):
            raise InputError(f"this is a {kind} archive: unpack it, or compress it with gzip")
    return data


def _read_standard_input() -> bytes:
    if sys.stdin is None:
        raise OSError("standard input is closed")
    if hasattr(sys.stdin, "buffer"):
        return _read_limited(sys.stdin.buffer, "the input")
    return _read_limited(io.BytesIO(sys.stdin.read(MAX_BYTES + 1).encode()), "the input")


def _inflate(data: bytes) -> bytes:
    packed = io.BytesIO(data)
    at_least = min(UNEVENLY_INFLATED, max(FREELY_INFLATED, MAX_INFLATION * len(data)))

    def limit() -> int:
        return min(MAX_BYTES, max(at_least, MAX_INFLATION * packed.tell()))

    try:
        with gzip.GzipFile(fileobj=packed) as file:
            return _read_limited(file, "the decompressed file", limit)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the gzip data are truncated or damaged ({error})") from None


def _read_limited(
    file: IO[bytes] | gzip.GzipFile, what: str, limit: Callable[[], int] = lambda: MAX_BYTES
) -> bytes:
    data = io.BytesIO()
    while block := file.read(_BLOCK):
        data.write(block)
        _check_length(data.tell(), what, limit())
    return data.getvalue()


def _check_length(length: int, what: str, limit: int) -> None:
    if length > limit:
        raise InputError(f"{what} is larger than the limit of {limit >> 20} MiB")


def _decode(data: bytes) -> str:
    encoding = _wide_encoding(data)
    if encoding is None:
        return data.removeprefix(codecs.BOM_UTF8).decode("utf-8", "surrogateescape")
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(f"byte {error.start}: not valid {encoding.upper()} text ({error.reason})") from None


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte-order mark or by the zero bytes of an ASCII first character."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    match [byte != 0 for byte in data[:4]]:
        case [True, False, False, False]:
            return "utf-32-le"
        case [False, False, False, True]:
            return "utf-32-be"
        case [True, False, *_]:
            return "utf-16-le"
        case [False, True, *_]:
            return "utf-16-be"
    return None
