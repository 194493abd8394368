"""Read text as people save it, and write it atomically. Every file passes through here."""

from __future__ import annotations

import codecs
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from smtbisim.trusted.support.errors import InputError, Place

PathLike = str | os.PathLike[str]

MAX_BYTES = 64 * 2**20
_PIECE = 2**20

_MARKS = (  # UTF-32 first: its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARATION = re.compile(rb"(?:[^\n]{0,200}\n)?[ \t]*#[^\n]{0,200}?coding[:=][ \t]*([-\w.]{1,40})")  # as in Python


def read_text(path: PathLike, max_bytes: int = MAX_BYTES) -> str:
    """Return a file's text, with `\\n` line ends and no byte-order mark or DOS end-of-file mark."""
    try:
        with open(path, "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > max_bytes
            data = b"" if too_large else _at_most(file, max_bytes + 1)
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


def _at_most(file: BinaryIO, size: int) -> bytes:
    """Read in pieces, as `read(size)` would set aside that much memory however short the file is."""
    pieces = []
    while piece := file.read(min(size, _PIECE)):
        pieces.append(piece)
        size -= len(piece)
    return b"".join(pieces)


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):  # UTF-16 with no mark, opening with an ASCII character
        return "utf-16-le" if data[0] else "utf-16-be"
    if declared := _DECLARATION.match(data):
        with suppress(LookupError):
            b"  ".decode(declared[1].decode(), "ignore")
            return declared[1].decode()
    return "utf-8"


def check_text(text: str, role: str) -> None:
    """Refuse a string that no file can hold."""
    if re.search("[\ud800-\udfff]", text):
        hint = "It holds a lone surrogate, as comes of decoding bytes in the wrong encoding."
        raise InputError(f"{text!r} cannot be {role}, as it is not Unicode text", None, hint)


def check_writable(path: PathLike, *inputs: PathLike | None, appending: bool = False) -> None:
    """Refuse, before any long work, an output path that cannot be written or that is one of the `inputs`.

    Unless it is for `appending`, a file is replaced in one step, which takes the right to write in its folder.
    """
    target, place = Path(path), Place(str(path))
    exists = os.path.exists(target)
    if os.path.isdir(target):
        raise InputError("cannot write the file: it is a folder", place)
    if not os.path.isdir(target.parent):
        raise InputError(f"cannot write the file: there is no folder {str(target.parent)!r}", place)
    if exists and not os.access(target, os.W_OK):
        raise InputError("cannot write the file: permission denied", place)
    if exists and any(other and os.path.exists(other) and target.samefile(other) for other in inputs):
        raise InputError("the output would overwrite an input file", place, "Choose another name.")
    if not exists or (target.is_file() and not appending):
        try:
            with suppress(FileNotFoundError):
                os.stat(target)  # a name that is too long, or a link to itself
            with _draft(target):
                pass
        except OSError as error:
            hints = ["The file is replaced in one step, so its folder must be writable too."] * exists
            raise InputError(f"cannot write the file: {error.strerror}", place, *hints) from None


@contextmanager
def _draft(path: PathLike) -> Iterator[BinaryIO]:
    """Open a new file beside the one that a path leads to. It is removed again, unless the block renames it."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:50]}.{os.urandom(4).hex()}.tmp")
    try:
        with open(draft, "xb") as file:
            yield file
    finally:
        with suppress(OSError):
            draft.unlink()


def write_file(path: PathLike, content: str | bytes) -> None:
    """Replace a file in one step, so that a failure leaves the old content whole. Text is written as UTF-8."""
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    try:
        mode = os.stat(path).st_mode if os.path.exists(path) else None
        if mode is not None and not stat.S_ISREG(mode):  # a pipe or a device cannot be replaced
            Path(path).write_bytes(data)
            return
        with _draft(path) as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
            file.close()
            if mode is not None:
                os.chmod(file.name, stat.S_IMODE(mode))
            os.replace(file.name, os.path.realpath(path))
    except OSError as error:
        raise InputError(f"cannot write the file: {error.strerror}", Place(str(path))) from None
