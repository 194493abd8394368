"""The modules that a model file imports from its own folders. They belong to one load, and no other sees them.

Python keeps one table of modules for the whole process, so a second model's `import settings` would get the first
model's file, or an older version of its own. Here a load's modules are in that table only while its code runs, and
loads take turns. The standard library and installed packages are shared as usual, and win where names clash.
"""

from __future__ import annotations

import os
import site
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.machinery import SOURCE_SUFFIXES, FileFinder, ModuleSpec, PathFinder, SourceFileLoader
from types import CodeType, ModuleType

TURN = threading.RLock()
"""Held by the load whose folders are on `sys.path`."""
_SHARED = sys.stdlib_module_names | {"__main__", "smtbisim"}


class _CurrentSource(SourceFileLoader):
    """Never use bytecode, which Python takes to be current if the size and the second of the last edit agree."""

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


class Imports:
    """One load's modules. Its own folders are `folders`, and any that its code adds to `sys.path`."""

    def __init__(self, folders: Sequence[str], *modules: ModuleType) -> None:
        self._modules = {module.__name__: module for module in modules}
        self._names = set(self._modules)
        self._folders = list(folders)
        self._added: list[str] = []
        self._path: list[str] = []
        self._thread = 0

    @contextmanager
    def active(self) -> Iterator[None]:
        """Let a block import this load's modules, and leave the process as it was."""
        with TURN:
            before, self._thread = sys.path, threading.get_ident()
            self._path = [*before, *self._folders]
            self._names |= self._clashes()
            others = self._take_out()
            try:
                sys.modules.update(self._modules)
                # New lists, as another thread's import may be walking the old ones.
                sys.path, sys.meta_path = [*self._added, *self._path], [self, *sys.meta_path]
                yield
            finally:
                sys.meta_path = [finder for finder in sys.meta_path if finder is not self]
                self._added, self._modules = self._new_entries(), self._take_out()
                sys.modules.update(others)
                sys.path = before

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        """Find a module of ours. Python calls this."""
        if threading.get_ident() != self._thread:
            return None
        if path is not None:
            return _find(name, path) if name.partition(".")[0] in self._names else None
        if spec := self._own(name):
            self._names.add(name)
        return spec

    def __reduce__(self) -> tuple[object, ...]:
        """Let a model be copied and pickled, which modules cannot be. The copy imports them anew."""
        return Imports, ([*self._added, *self._folders],)

    def _own(self, name: str) -> ModuleSpec | None:
        spec = None if name in _SHARED else _find(name, [*self._new_entries(), *self._folders])
        if spec is None:
            return None
        installed = [*site.getsitepackages(), site.getusersitepackages()]
        rivals = self._path if spec.loader is None else [entry for entry in self._path if entry in installed]
        rival = PathFinder.find_spec(name, rivals)  # a folder with no `__init__.py` yields to any module
        return None if rival and rival.loader and rival.origin else spec

    def _new_entries(self) -> list[str]:
        """Return what the model has added to the path, even if it was there before."""
        entries = sys.path[:]
        for entry in reversed(self._path):
            if entry in entries:
                del entries[len(entries) - 1 - entries[::-1].index(entry)]
        return list(map(str, entries))

    def _clashes(self) -> set[str]:
        """Return the names of our modules that the process has already imported, from here or from elsewhere."""
        names: set[str] = set()
        for folder in self._folders:
            with suppress(OSError):
                names.update(entry.removesuffix(".py") for entry in os.listdir(folder))
        return {name for name in names if name in sys.modules and self._own(name)}

    def _take_out(self) -> dict[str, ModuleType]:
        return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in self._names}


def _find(name: str, folders: Sequence[str]) -> ModuleSpec | None:
    """Look at the folders as they are now. Python's own finders remember what they held."""
    finders = (FileFinder(os.path.abspath(folder), (_CurrentSource, SOURCE_SUFFIXES)) for folder in folders)
    specs = [spec for finder in finders if (spec := finder.find_spec(name))]
    return next((spec for spec in specs if spec.loader), specs[0] if specs else None)
