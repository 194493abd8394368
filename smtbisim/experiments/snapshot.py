"""A model file with the files that it needs, read once. Runs use this copy, so its hash describes what ran."""

from __future__ import annotations

import ast
import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from smtbisim.experiments.quiet import ignoring
from smtbisim.trusted.support.caching import cached_property
from smtbisim.trusted.support.errors import InputError, Place
from smtbisim.trusted.support.files import MAX_BYTES, read_text
from smtbisim.trusted.support.parsing import parse_module


@dataclass(frozen=True)
class Snapshot:
    """The contents of a model's files.

    Attributes:
        name: What the rows call the model.
        path: The path of the model file, relative to the folder `cwd`.
        text: The text of the model file.
        companions: The other files, each with its path relative to the model's folder.
    """

    name: str
    path: str
    cwd: str
    text: str
    companions: tuple[tuple[str, bytes], ...] = ()

    @cached_property
    def sha256(self) -> str:
        """The hash of the text, continued over the companions if there are any."""
        digest = hashlib.sha256(self.text.encode())
        for name, data in self.companions:
            digest.update(json.dumps([name, len(data)]).encode() + data)
        return digest.hexdigest()

    @property
    def originals(self) -> list[Path]:
        """The files that were read."""
        model = Path(self.cwd, self.path)
        return [model, *(model.parent / name for name, _ in self.companions)]


def take_snapshot(name: str, path: Path, data_files: Sequence[str] = ()) -> Snapshot:
    """Read a model file, the modules that it imports from its folder, and data files in or below that folder."""
    text = read_text(path)
    folder = path.parent
    try:
        trees = [_parse(text)]
    except (SyntaxError, ValueError, RecursionError) as error:
        place = Place(str(path), getattr(error, "lineno", None), getattr(error, "offset", None))
        raise InputError(f"SyntaxError: {getattr(error, 'msg', error)}", place, "A model file is Python.") from None
    companions = {}
    for relative in map(os.path.normpath, data_files):
        if os.path.isabs(relative) or Path(relative).parts[:1] == ("..",):
            raise InputError(f"the file {relative!r} must lie in or below the folder of {name}")
        companions[relative] = _read(folder / relative)
    for tree in trees:  # the list grows as modules are found
        for module in _local_modules(tree, folder):
            relative = module.relative_to(folder).as_posix()
            if relative not in companions and module != path:
                companions[relative] = _read(module)
                try:
                    trees.append(_parse(companions[relative]))
                except (SyntaxError, ValueError, RecursionError):
                    continue  # the runs will say so, if they do import it
    return Snapshot(name, str(path), os.getcwd(), text, tuple(sorted(companions.items())))


def _parse(source: str | bytes) -> ast.Module:
    with ignoring(module="<snapshot>"):
        return parse_module(source, "<snapshot>")


def _local_modules(tree: ast.Module, folder: Path) -> Iterator[Path]:
    """Yield the files in a folder that the `import` statements may load. Of a package, yield all its modules."""
    for node in ast.walk(tree):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names = [node.module]
        for top in (name.partition(".")[0] for name in names):
            if (folder / f"{top}.py").is_file():
                yield folder / f"{top}.py"
            elif top != "smtbisim":  # the model may lie beside a checkout of this package
                yield from sorted((folder / top).glob("**/*.py"))


def _read(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"the file is larger than the limit of {MAX_BYTES:,} bytes", Place(str(path)))
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}", Place(str(path))) from None
