"""The models that come with the package."""

from __future__ import annotations

from pathlib import Path

_KINDS = ("protocols/*.py", "*.py", "*.ccs", "*.mck")


def bundled_models() -> dict[str, Path]:
    """Map names to files. A regular model's name has no ending; the others keep theirs. Protocols come first."""
    package = Path(__file__).parents[1]
    folder = package / "bundled" if (package / "bundled").is_dir() else package.parent / "models"
    paths = [path for kind in _KINDS for path in sorted(folder.glob(kind))]
    return {path.relative_to(folder).as_posix().removesuffix(".py"): path for path in paths}
