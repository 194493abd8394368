"""The results file: JSON Lines, one row to a line, to which a sweep only ever adds.

A row reaches the disk before the sweep goes on. A sweep that is killed can leave the start of one more line; that
is the only thing that is ever removed. Anything else that cannot be read is an error, and the file stays as it is.
"""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import FileIO

from smtbisim.experiments.row import OPENING, REPAIR_HINT, Row, row_from_json
from smtbisim.trusted.model.model import blaming
from smtbisim.trusted.support.errors import InputError, OutputError, Place
from smtbisim.trusted.support.files import PathLike, check_writable, read_text, write_file

_MAX_BYTES = 2**31


def read_rows(path: PathLike) -> dict[str, Row]:
    """Return the rows of a file by their keys. Of two with one key, the later counts."""
    rows, _ = _parse(path)
    return rows


@contextmanager
def appending(path: PathLike) -> Iterator[tuple[dict[str, Row], Callable[[Row], None]]]:
    """Lock a results file, which is created if need be. Yield its rows, and a function that adds a row."""
    check_writable(path, appending=True)
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError("the results need a regular file, which a later sweep can read", Place(str(path)))
    while True:
        with _locked(path) as file:
            rows, text = _parse(path)
            whole = text.encode()
            file.seek(0)
            stored = file.readall()
            if stored.startswith(whole):
                file.truncate(len(whole))  # drop a half-written line, if there is one
            elif stored + b"\n" == whole:
                _write(file, b"\n", path)
            else:
                # Another program has saved it with other line ends, or in an encoding that our rows would break.
                # We replace it with a plain copy, and must then lock the new file.
                write_file(path, whole)
                continue
            yield rows, lambda row: _write(file, f"{json.dumps(row.to_json())}\n".encode(), path)
            return


def _parse(path: PathLike) -> tuple[dict[str, Row], str]:
    """Return the rows, and the text up to the end of the last whole line."""
    lines = read_text(path, _MAX_BYTES).split("\n")
    rows: dict[str, Row] = {}
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        with blaming(Place(str(path), number)):
            try:
                data = json.loads(line)
            except (ValueError, RecursionError):
                if number == len(lines) and _is_torn(line, after_rows=bool(rows)):
                    lines[-1] = ""
                    break
                if not rows and not line.startswith(OPENING):
                    raise InputError("not a results file: the line is not JSON", None, "Choose another file.") from None
                raise InputError("the line is not JSON", None, REPAIR_HINT) from None
            row = row_from_json(data)
            rows[row.key] = row
    if lines[-1]:  # a whole row that lacks only its line end
        lines.append("")
    return rows, "\n".join(lines)


def _is_torn(line: str, after_rows: bool) -> bool:
    """Tell whether a last line with no end may be a write that was cut short. A power cut can leave zeros."""
    if after_rows:
        line = line.rstrip("\0")
        return not line or (line.startswith("{") and line.count(OPENING) <= 1)
    return OPENING.startswith(line) or (line.startswith(OPENING) and line.count(OPENING) == 1)


@contextmanager
def _locked(path: PathLike) -> Iterator[FileIO]:
    """Open a file for appending, with an exclusive lock. The system releases the lock however the process ends."""
    assert sys.platform != "win32"
    import fcntl

    place = Place(str(path))
    while True:
        try:
            file = FileIO(path, "a+")
        except OSError as error:
            raise OutputError(f"cannot write the file: {error.strerror}", place) from None
        with file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                hint = "Wait for it to end, or choose another file."
                raise InputError("another sweep is writing this file", place, hint) from None
            except OSError as error:
                hint = "Keep the results on a file system that has locks, such as a local disk."
                raise InputError(f"cannot lock the file: {error.strerror}", place, hint) from None
            if _is_at(file, path):  # otherwise it was replaced before we had the lock
                yield file
                return


def _is_at(file: FileIO, path: PathLike) -> bool:
    return os.path.exists(path) and os.path.samestat(os.fstat(file.fileno()), os.stat(path))


def _write(file: FileIO, data: bytes, path: PathLike) -> None:
    place = Place(str(path))
    hint = "Run the sweep again to go on from the rows that the file holds."
    if not _is_at(file, path):
        raise InputError("the file was moved or replaced during the sweep", place, hint)
    try:
        while data:
            data = data[file.write(data) :]
        os.fsync(file.fileno())
    except OSError as error:
        raise OutputError(f"cannot write the file: {error.strerror}", place, hint) from None
