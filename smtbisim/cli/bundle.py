"""The models that come with the package."""

from __future__ import annotations

from pathlib import Path

_GLOBS = ("protocols/*.py", "*.py", "*.ccs", "*.mck")


def bundled_models() -> dict[str, Path]:
    """Map names to files, with the protocols first. A name is the file's relative path, without `.py`."""
    package = Path(__file__).parents[1]
    folder = package / "bundled"
    if not folder.is_dir():  # this is a clone, and not an installed package
        folder = package.parent / "models"
    paths = [path for glob in _GLOBS for path in sorted(folder.glob(glob))]
    return {path.relative_to(folder).as_posix().removesuffix(".py"): path for path in paths}
