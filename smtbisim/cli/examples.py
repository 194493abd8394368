"""`smtbisim examples`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from smtbisim.cli.common import AsJson, Status, print_json
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.files import read_text


def examples(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The model to print.")] = None,
    as_json: AsJson = False,
) -> Status:
    """List the bundled models, or print one."""
    from smtbisim.cli.bundle import bundled_models

    models = bundled_models()
    if name is None:
        summaries = {key: _summary(path) for key, path in models.items()}
        if as_json:
            print_json({"examples": [{"name": key, "summary": summary} for key, summary in summaries.items()]})
        else:
            width = max(map(len, models))
            print("\n".join(f"{key:{width}}  {summary}" for key, summary in summaries.items()))
        return Status.YES
    # Names with no folder come first, so that `dining` does not mean `protocols/dining`.
    in_order = sorted(models.items(), key=lambda item: "/" in item[0])
    matches = [path for key, path in in_order if name in (key, f"{key}.py", path.name, path.stem)]
    if not matches:
        raise InputError(f"no bundled model is named {name!r}", None, f"The names are: {', '.join(models)}")
    if as_json:
        print_json({"name": name, "file": matches[0].name, "source": read_text(matches[0])})
    else:
        print(read_text(matches[0]), end="")
    return Status.YES


def _summary(path: Path) -> str:
    """Return the first line of a file, without the marks of a comment or a docstring."""
    first_line, _, _ = read_text(path).partition("\n")
    return first_line.strip('"#-/ ')
