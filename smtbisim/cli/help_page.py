"""List a command's arguments and options in its `--help`, in the same way under every release of typer.

Left alone, early releases escape `[required]` and `[default: ...]` for a markup that we do not use. With click 8.5,
those before 0.26 also lose the help of each argument, which is where we warn that a model file is executed.
"""

from __future__ import annotations

import inspect
from typing import Any, get_args, get_type_hints

from typer.core import TyperCommand
from typer.models import ArgumentInfo


class Command(TyperCommand):
    """A command whose arguments are declared as `Annotated[..., typer.Argument(help=...)]`."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            record = parameter.get_help_record(ctx)
            if record is None:  # it is hidden
                continue
            label, text = record
            if parameter.param_type_name == "argument":
                sections["Arguments"].append((label, self._describe_argument(parameter)))
            else:
                sections["Options"].append((label, text.replace("\\[", "[")))
        for title, rows in sections.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)

    def _describe_argument(self, argument: Any) -> str:
        """Take an argument's help from its declaration."""
        assert self.callback is not None
        annotation = get_type_hints(inspect.unwrap(self.callback), include_extras=True)[argument.name]
        (declaration,) = (part for part in get_args(annotation) if isinstance(part, ArgumentInfo))
        text = declaration.help or ""
        if argument.required:
            text += "  [required]"
        return text
