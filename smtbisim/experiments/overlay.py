"""Make a model read its snapshot in place of the user's files, which may be edited during a sweep.

A model keeps its own path, so it can still read files that the snapshot lacks. But when it reads a file that the
snapshot has, by whatever path, Python's `open` and `stat` give it the copy. An audit hook notes what escapes this
redirection: files that are not in the snapshot, and readers that are not Python.

The redirection cannot be undone, so it is only for the process of one run.
"""

from __future__ import annotations

import builtins
import filecmp
import io
import os
import re
import sys
import sysconfig
from collections.abc import Callable, Sequence
from functools import wraps
from importlib.machinery import SourceFileLoader
from pathlib import Path
from typing import Any

from smtbisim.trusted.model.imports import Imports

_INSTALLED = (sysconfig.get_path("stdlib"), Path(__file__).parents[1], "/dev", "/proc", "/sys")
_FOREIGN = {"subprocess.Popen", "os.system", "os.spawn", "os.posix_spawn", "ctypes.dlopen", "sqlite3.connect"}
"""The audit events after which a file may be read without Python's knowing."""


class Overlay:
    """The redirection of reads, and a record of what escaped it.

    `copies` is the real path of the snapshot's folder. `names` are its files, relative to the folder of the `model`.
    A `remote` run works in the snapshot's folder, and the model's own folder need not exist.
    """

    def __init__(self, model: Path, copies: Path, names: Sequence[str], remote: bool) -> None:
        self._home = model.parent
        self._copies = copies
        self._remote = remote
        self._names = {_resolved(self._home / name): name for name in names}
        for folder in (_resolved(self._home), self._home):
            self._names |= {folder / name: name for name in names}
        self._installed = [_resolved(path) for path in (*_INSTALLED, copies.parent)]
        self._stamps = {name: self._stamp(name) for name in names if name != model.name}
        self._changed_before_run = {name for name in self._stamps if not self._equals_copy(name)}
        self._read_as_copy: set[str] = set()
        self._read_in_place: set[str] = set()
        self._uncovered: set[Path] = set()
        self._ran_foreign_code = False
        self._listed_folders = False

    def install(self) -> None:
        """Redirect reads from now on."""
        opener = self._redirected(io.open, "file", _mode_is_read_only)
        for module in (builtins, io, sys.modules["_io"]):  # imports and `runpy` use `_io.open`
            vars(module)["open"] = opener
        for name in ("bz2", "tokenize"):  # these modules keep the original `open` under another name
            if name in sys.modules:
                vars(sys.modules[name])["_builtin_open"] = opener
        os.open = self._redirected(os.open, "path", _flags_are_read_only)
        os.stat = self._redirected(os.stat, "path", lambda *_, **__: True)
        path_stats = SourceFileLoader.path_stats

        def without_bytecode(loader: SourceFileLoader, path: str) -> Any:
            if not self._is_installed(_resolved(path)):
                raise OSError  # Python then reads the source, and neither trusts nor writes bytecode
            return path_stats(loader, path)

        SourceFileLoader.path_stats = without_bytecode  # type: ignore[method-assign, assignment]
        sys.addaudithook(self._audit)

    def uncovered_files(self) -> list[str]:
        """Return the files outside the snapshot that the model has read, relative to its folder where possible."""
        home = _resolved(self._home)
        return sorted(str(path.relative_to(home) if path.is_relative_to(home) else path) for path in self._uncovered)

    def changed_files_read(self) -> list[str]:
        """Return the files that have changed since the snapshot, and whose new state the model may have seen."""
        suspects = set(self._read_in_place)
        if not self._remote:
            # A file that the model never read through Python may have been read by foreign code. And if the file has
            # been deleted, the model may have missed it in the listing of a folder.
            for name in self._stamps.keys() - self._read_as_copy:
                if self._ran_foreign_code or (self._listed_folders and self._stamp(name) is None):
                    suspects.add(name)
        changed_during_run = {name for name, stamp in self._stamps.items() if self._stamp(name) != stamp}
        return sorted(suspects & (self._changed_before_run | changed_during_run))

    def _redirected(self, function: Callable[..., Any], keyword: str, reads: Callable[..., bool]) -> Any:
        """Wrap a function whose first parameter, named `keyword`, is a path.

        `reads` takes the other arguments of a call, and tells whether the call only reads.
        """

        @wraps(function)
        def redirected(*arguments: Any, **options: Any) -> Any:
            if keyword in options and not arguments:
                arguments = (options.pop(keyword),)
            if arguments and options.get("dir_fd") is None and reads(*arguments[1:], **options):
                arguments = (self._source(arguments[0]) or arguments[0], *arguments[1:])
            return function(*arguments, **options)

        return staticmethod(redirected)  # like a built-in function, it must not become a method in a class

    def _source(self, given: object) -> str | None:
        """Return the file to read in place of this one, if any."""
        if (path := _path(given)) is None:
            return None
        if name := self._name(path):
            return str(self._copies / name)
        if not self._remote and path.is_relative_to(self._copies) and not os.path.lexists(path):
            # A module of the snapshot looks for a file beside itself, and the snapshot lacks that file.
            return str(self._home / path.relative_to(self._copies))
        return None

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open":
            file, _, flags = arguments
            if flags & os.O_ACCMODE != os.O_WRONLY and (path := _path(file)):
                self._note_read(path)
        elif event in ("os.listdir", "os.scandir"):
            if _in_model() and "importlib" not in sys._getframe(1).f_globals.get("__name__", ""):
                self._listed_folders = True
        elif event == "import":
            module, file = arguments[:2]  # the event names a file only for an extension module
            if file and module not in sys.stdlib_module_names and _in_model():
                self._ran_foreign_code = True
        elif event in _FOREIGN and _in_model():
            self._note_foreign_call(event, arguments)

    def _note_foreign_call(self, event: str, arguments: tuple[Any, ...]) -> None:
        """Note that foreign code runs, and assume that it reads each file of the snapshot that the call mentions."""
        self._ran_foreign_code = True
        if event == "sqlite3.connect" and (path := _path(arguments[0])):
            self._note_read(path)
        call = str(arguments[:2])
        for name in self._stamps:
            mention = str(self._home / name) if self._remote else Path(name).name
            if re.search(rf"(?<![\w.-]){re.escape(mention)}(?![\w.-])", call):
                self._read_in_place.add(name)

    def _note_read(self, path: Path) -> None:
        real = _resolved(path)
        if real.is_relative_to(self._copies):
            self._read_as_copy.add(real.relative_to(self._copies).as_posix())
        elif name := self._name(path):
            self._read_in_place.add(name)
        elif _in_model() and not self._is_installed(real) and real.is_file():
            self._uncovered.add(real)

    def _name(self, path: Path) -> str | None:
        """Return the snapshot's name for one of the user's files, if it has that file."""
        return self._names.get(path) or self._names.get(_resolved(path))

    def _is_installed(self, path: Path) -> bool:
        if "site-packages" in path.parts or "dist-packages" in path.parts:
            return True
        return any(path.is_relative_to(folder) for folder in self._installed)

    def _equals_copy(self, name: str) -> bool:
        try:
            return filecmp.cmp(self._home / name, self._copies / name, shallow=False)
        except OSError:
            return False

    def _stamp(self, name: str) -> tuple[int, ...] | None:
        """Return what changes whenever the user's file does, or `None` if it is gone."""
        try:
            status = os.lstat(_resolved(self._home / name))
        except OSError:
            return None
        return status.st_ino, status.st_size, status.st_ctime_ns


def _mode_is_read_only(mode: object = "r", *_: object, **__: object) -> bool:
    return set(str(mode)).isdisjoint("wax+")


def _flags_are_read_only(flags: int = 0, *_: object, **__: object) -> bool:
    return flags & os.O_ACCMODE == os.O_RDONLY


def _resolved(path: str | Path) -> Path:
    return Path(os.path.realpath(path))  # unlike `Path.resolve`, this never calls `os.stat`


def _path(given: object) -> Path | None:
    """Return an absolute path, or `None` for a descriptor and for what is no path."""
    if not isinstance(given, str | bytes | os.PathLike):
        return None
    try:
        return Path(os.fsdecode(given)).absolute()
    except OSError:  # the working directory is gone
        return None


def _in_model() -> bool:
    """Tell whether the model's own code is running: only then is its finder of modules installed."""
    return any(isinstance(finder, Imports) for finder in sys.meta_path)
