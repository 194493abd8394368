"""Print, as constraints for pip, the oldest release of each dependency that pyproject.toml allows.

    python scripts/oldest.py > constraints.txt

`make test-oldest` uses this. Only the tools for development may go without a minimum.
"""

import re
import sys
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

DEVELOPMENT = ("test", "lint")


def constraints(project: Mapping[str, Any]) -> Iterator[str]:
    for extra, requirements in {"": project["dependencies"], **project["optional-dependencies"]}.items():
        for requirement in requirements:
            if found := re.match(r"([\w.-]+)[^;]*?>=\s*([\w.]+)", requirement):
                yield f"{found[1]}=={found[2]}"
            elif extra not in DEVELOPMENT:
                sys.exit(
                    f"pyproject.toml: {requirement!r} declares no minimum; add >= and the oldest release that works"
                )


if __name__ == "__main__":
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8")
    print(*constraints(tomllib.loads(text)["project"]), sep="\n")
