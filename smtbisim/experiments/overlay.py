"""Lay a snapshot over the user's files, in the process of one run.

A model keeps its own path, and so can still read what the snapshot lacks. But when it reads a file that the snapshot
has, by whatever path, Python's `open` and `stat` give it the copy. An audit hook sees what gets past them: files
that the hash does not cover, and readers that are not Python. All this changes the process for good.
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
    """`copies` is the real path of the snapshot, and `names` are its files, by their path from the `model`'s folder.

    A `remote` run has the snapshot for its folder, and that of the model need not exist.
    """

    def __init__(self, model: Path, copies: Path, names: Sequence[str], remote: bool) -> None:
        self._home, self._copies, self._remote = model.parent, copies, remote
        self._names = {_resolved(self._home / name): name for name in names}
        for folder in (_resolved(self._home), self._home):
            self._names |= {folder / name: name for name in names}
        self._installed = [_resolved(path) for path in (*_INSTALLED, copies.parent)]
        self._stamps = {name: self._stamp(name) for name in names if name != model.name}
        self._edited = {name for name in self._stamps if not self._is_current(name)}
        self._read_as_copy: set[str] = set()
        self._read_in_place: set[str] = set()
        self._uncovered: set[Path] = set()
        self._foreign = self._lists_folders = False

    def install(self) -> None:
        """Redirect reads from now on."""
        opener = self._redirected(io.open, "file", lambda mode="r", *_, **__: not set(str(mode)) & set("wax+"))
        for module in (builtins, io, sys.modules["_io"]):  # imports and `runpy` open by way of the last
            vars(module)["open"] = opener
        for name in ("bz2", "tokenize"):  # which have kept `open` under another name
            if name in sys.modules:
                vars(sys.modules[name])["_builtin_open"] = opener
        os.open = self._redirected(os.open, "path", lambda flags=0, *_, **__: flags & os.O_ACCMODE == os.O_RDONLY)
        os.stat = self._redirected(os.stat, "path", lambda *_, **__: True)
        path_stats = SourceFileLoader.path_stats

        def without_bytecode(loader: SourceFileLoader, path: str) -> Any:
            if not self._is_installed(_resolved(path)):
                raise OSError  # Python then reads the source, and neither trusts nor writes bytecode
            return path_stats(loader, path)

        SourceFileLoader.path_stats = without_bytecode  # type: ignore[method-assign, assignment]
        sys.addaudithook(self._audit)

    def uncovered(self) -> list[str]:
        """Return the files outside the snapshot that the model has read, from its folder if they are in it."""
        home = _resolved(self._home)
        return sorted(str(path.relative_to(home) if path.is_relative_to(home) else path) for path in self._uncovered)

    def spoilt(self) -> list[str]:
        """Return the files of the snapshot that have changed, and that the model may have read as they are now."""
        unseen = set() if self._remote else self._stamps.keys() - self._read_as_copy
        missed = {name for name in unseen if self._foreign or (self._lists_folders and not self._stamp(name))}
        changed = self._edited | {name for name, stamp in self._stamps.items() if self._stamp(name) != stamp}
        return sorted(changed & (self._read_in_place | missed))

    def _redirected(self, function: Callable[..., Any], keyword: str, reads: Callable[..., bool]) -> Any:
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
            return str(self._home / path.relative_to(self._copies))  # beside the copy of a module
        return None

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open":
            if arguments[2] & os.O_ACCMODE != os.O_WRONLY and (path := _path(arguments[0])):
                self._opened(path)
        elif event in ("os.listdir", "os.scandir"):
            self._lists_folders |= _in_model() and "importlib" not in sys._getframe(1).f_globals.get("__name__", "")
        elif event == "import":  # which names a file only for an extension module
            self._foreign |= bool(arguments[1]) and arguments[0] not in sys.stdlib_module_names and _in_model()
        elif event in _FOREIGN and _in_model():
            self._handed_over(event, arguments)

    def _handed_over(self, event: str, arguments: tuple[Any, ...]) -> None:
        """Note that foreign code runs, and which files it is told of."""
        self._foreign = True
        if event == "sqlite3.connect" and (path := _path(arguments[0])):
            self._opened(path)
        told = str(arguments[:2])
        for name in self._stamps:
            spelling = str(self._home / name) if self._remote else Path(name).name
            if re.search(rf"(?<![\w.-]){re.escape(spelling)}(?![\w.-])", told):
                self._read_in_place.add(name)

    def _opened(self, path: Path) -> None:
        real = _resolved(path)
        if real.is_relative_to(self._copies):
            self._read_as_copy.add(real.relative_to(self._copies).as_posix())
        elif name := self._name(path):
            self._read_in_place.add(name)
        elif _in_model() and not self._is_installed(real) and real.is_file():
            self._uncovered.add(real)

    def _name(self, path: Path) -> str | None:
        return self._names.get(path) or self._names.get(_resolved(path))

    def _is_installed(self, path: Path) -> bool:
        return bool({"site-packages", "dist-packages"} & {*path.parts}) or any(
            map(path.is_relative_to, self._installed)
        )

    def _is_current(self, name: str) -> bool:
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
    return any(isinstance(finder, Imports) for finder in sys.meta_path)
