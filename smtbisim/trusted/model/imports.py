"""Keep the modules that a model file imports from its own folders private to that one load of the file.

Python has one table of modules for the whole process. So a second model's `import settings` would get the first model's
module, or an older version of its own, and the verdict would be about the wrong model. Here a load's modules are in
`sys.modules` only while its code runs, and a lock makes loads take turns. The standard library and installed packages
are shared as usual, and win where names clash.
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
    """A loader that never uses cached bytecode.

    Python takes that to be current if the file's size and the second of its last edit are unchanged, which a quick edit
    can fool.
    """

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


class Imports:
    """One load's modules. Its own folders are `folders`, and any that its code adds to `sys.path`."""

    def __init__(self, folders: Sequence[str], *modules: ModuleType) -> None:
        self._modules = {module.__name__: module for module in modules}
        self._names = set(self._modules)  # the top-level names that belong to this load
        self._folders = list(folders)
        self._added: list[str] = []  # what its code has added to `sys.path`
        self._path: list[str] = []  # `sys.path` while it is active, without those additions
        self._thread = 0  # the thread in which it is active

    @contextmanager
    def active(self) -> Iterator[None]:
        """Let a block import this load's modules. Afterwards, the import system is as it was."""
        with TURN:
            path_before = sys.path
            self._thread = threading.get_ident()
            self._path = [*path_before, *self._folders]
            self._names |= self._clashes()
            displaced = self._take_out()
            try:
                sys.modules.update(self._modules)
                # We make new lists, as another thread's import may be iterating over the old ones.
                sys.path = [*self._added, *self._path]
                sys.meta_path = [self, *sys.meta_path]
                yield
            finally:
                sys.meta_path = [finder for finder in sys.meta_path if finder is not self]
                self._added = self._new_entries()
                self._modules = self._take_out()
                sys.modules.update(displaced)
                sys.path = path_before

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        """Find a module of this load. Python calls this, as for every finder in `sys.meta_path`."""
        if threading.get_ident() != self._thread:
            return None
        if path is not None:  # a module inside a package
            return _find(name, path) if name.partition(".")[0] in self._names else None
        if spec := self._own(name):
            self._names.add(name)
        return spec

    def __reduce__(self) -> tuple[object, ...]:
        """Let a model be copied and pickled, which modules cannot be. The copy imports them anew."""
        return Imports, ([*self._added, *self._folders],)

    def _own(self, name: str) -> ModuleSpec | None:
        """Find a top-level module in our folders, unless a module from elsewhere takes precedence."""
        if name in _SHARED:
            return None
        spec = _find(name, [*self._new_entries(), *self._folders])
        if spec is None:
            return None
        if spec.loader is None:  # a folder with no `__init__.py` yields to any module on the path
            rivals = self._path
        else:
            installed = [*site.getsitepackages(), site.getusersitepackages()]
            rivals = [entry for entry in self._path if entry in installed]
        rival = PathFinder.find_spec(name, rivals)
        return None if rival and rival.loader and rival.origin else spec

    def _new_entries(self) -> list[str]:
        """Return what the model has added to `sys.path`. A second copy of an entry that was there before counts."""
        backwards = sys.path[::-1]
        for entry in self._path:
            if entry in backwards:
                backwards.remove(entry)
        return [str(entry) for entry in reversed(backwards)]

    def _clashes(self) -> set[str]:
        """Return the names of our modules that the process has already imported, from here or from elsewhere."""
        names: set[str] = set()
        for folder in self._folders:
            with suppress(OSError):
                names.update(entry.removesuffix(".py") for entry in os.listdir(folder))
        return {name for name in names if name in sys.modules and self._own(name)}

    def _take_out(self) -> dict[str, ModuleType]:
        """Remove from `sys.modules` all that has one of our names, and return it."""
        return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in self._names}


def _find(name: str, folders: Sequence[str]) -> ModuleSpec | None:
    """Find a module in the folders as they are now. Python's own finders cache their listings, so we make new ones.

    As in Python, a folder with no `__init__.py`, whose spec has no loader, counts only if there is nothing else.
    """
    namespace_package = None
    for folder in folders:
        spec = FileFinder(os.path.abspath(folder), (_CurrentSource, SOURCE_SUFFIXES)).find_spec(name)
        if spec and spec.loader:
            return spec
        namespace_package = namespace_package or spec
    return namespace_package
