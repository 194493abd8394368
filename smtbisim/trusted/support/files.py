"""Read text in whichever encoding an editor saved it, and write files atomically.

Every file is read and written through this module, so that a failure is an `InputError` that names the file.
"""

from __future__ import annotations

import codecs
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from smtbisim.trusted.support.errors import InputError, OutputError, Place

PathLike = str | os.PathLike[str]

MAX_BYTES = 64 * 2**20
_CHUNK_BYTES = 2**20

_BYTE_ORDER_MARKS = (  # UTF-32 first: its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARATION = re.compile(rb"(?:[^\n]{0,200}\n)?[ \t]*#[^\n]{0,200}?coding[:=][ \t]*([-\w.]{1,40})")
"""A comment such as `# coding: latin-1` on one of the first two lines, as in Python (PEP 263)."""


def read_text(path: PathLike, max_bytes: int = MAX_BYTES) -> str:
    """Return a file's text, with `\\n` line ends and no byte-order mark or DOS end-of-file mark."""
    try:
        with open(path, "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > max_bytes
            data = b"" if too_large else _read_at_most(file, max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}", Place(str(path))) from None
    if too_large or len(data) > max_bytes:
        raise InputError(f"the file is larger than the limit of {max_bytes:,} bytes", Place(str(path)))
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        cause = f"byte 0x{data[error.start]:02x} is not {encoding.upper()} text"
        raise InputError(cause, Place(str(path), line), "Save the file as UTF-8.") from None
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _read_at_most(file: BinaryIO, size: int) -> bytes:
    """Read in chunks, because `read(size)` would allocate that much memory however short the file is."""
    chunks = []
    while chunk := file.read(min(size, _CHUNK_BYTES)):
        chunks.append(chunk)
        size -= len(chunk)
    return b"".join(chunks)


def _encoding_of(data: bytes) -> str:
    """Tell the encoding from a byte-order mark, a zero byte or a declaration. The default is UTF-8."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):  # UTF-16 with no mark, opening with an ASCII character
        return "utf-16-le" if data[0] else "utf-16-be"
    if declared := _DECLARATION.match(data):
        encoding = declared[1].decode()
        with suppress(LookupError):
            b"  ".decode(encoding, "ignore")  # raises unless this names a text encoding
            return encoding
    return "utf-8"


def check_text(text: str, role: str) -> None:
    """Raise `InputError` if a string cannot be written to a file. `role` says what it was meant to be."""
    if re.search("[\ud800-\udfff]", text):
        hint = "It holds a lone surrogate, as comes of decoding bytes in the wrong encoding."
        raise InputError(f"{text!r} cannot be {role}, as it is not Unicode text", None, hint)


def check_writable(path: PathLike, *inputs: PathLike | None, appending: bool = False) -> None:
    """Raise `InputError` if an output path cannot be written, or is one of the `inputs`.

    Call this before a long computation, so that its result is not lost. `write_file` replaces a file by renaming a
    temporary one, so the folder must be writable too, unless the file exists and the caller is only `appending` to it.
    """
    target, place = Path(path), Place(str(path))
    exists = os.path.exists(target)
    if os.path.isdir(target):
        raise OutputError("cannot write the file: it is a folder", place)
    if not os.path.isdir(target.parent):
        raise OutputError(f"cannot write the file: there is no folder {str(target.parent)!r}", place)
    if exists and not os.access(target, os.W_OK):
        raise OutputError("cannot write the file: permission denied", place)
    if exists and any(other and os.path.exists(other) and target.samefile(other) for other in inputs):
        raise OutputError("the output would overwrite an input file", place, "Choose another name.")
    if not exists or (target.is_file() and not appending):
        try:
            with suppress(FileNotFoundError):
                os.stat(target)  # raises for a name that is too long, and for a link to itself
            with _temporary_file(target):
                pass
        except OSError as error:
            hints = ["The file is replaced in one step, so its folder must be writable too."] if exists else []
            raise OutputError(f"cannot write the file: {error.strerror}", place, *hints) from None


@contextmanager
def _temporary_file(path: PathLike) -> Iterator[BinaryIO]:
    """Open a new file beside `path`, following links. It is removed again, unless the block renames it."""
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{target.name[:50]}.{os.urandom(4).hex()}.tmp")
    try:
        with open(temporary, "xb") as file:
            yield file
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_file(path: PathLike, content: str | bytes) -> None:
    """Replace a file atomically, so that a failure leaves the old content whole. Text is written as UTF-8."""
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    try:
        mode = os.stat(path).st_mode if os.path.exists(path) else None
        if mode is not None and not stat.S_ISREG(mode):  # a pipe or a device cannot be replaced
            Path(path).write_bytes(data)
            return
        with _temporary_file(path) as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
            file.close()
            if mode is not None:
                os.chmod(file.name, stat.S_IMODE(mode))
            os.replace(file.name, os.path.realpath(path))
    except OSError as error:
        raise OutputError(f"cannot write the file: {error.strerror}", Place(str(path))) from None
