"""Recognise a model in another tool's language, which no command reads, and say how to export it."""

from __future__ import annotations

import os
import re
import shlex
from pathlib import Path

from smtbisim.trusted.support.errors import InputError, OutputError, Place

_SAMPLE = 2**20  # bytes from each end of a file
_PRISM_ENDINGS = (".pm", ".nm", ".sm", ".prism")
_PRISM_OPENINGS = (
    "dtmc|mdp|ctmc|ctmdp|ma|pta|pomdp|popta|lts|smg|csg|probabilistic|nondeterministic|stochastic"
    "|const|prob|rate|formula|label|global|module|rewards|init|system|observables?|player"
)


def explained(error: InputError) -> InputError:
    """Return a better error if this one is about a file in the PRISM language or in JANI, and otherwise this one."""
    if error.place is None or isinstance(error, OutputError):
        return error
    file = error.place.file
    if not os.path.exists(file) or os.path.isdir(file):
        return error
    stem, ending = os.path.splitext(file)
    if os.path.isfile(file):
        text = _sample(file)
        is_prism = _is_prism(text)
        is_jani = _is_jani(text)
    else:  # a pipe can be read only once, so its name must do
        is_prism = ending.lower() in _PRISM_ENDINGS
        is_jani = ending.lower() == ".jani"
    if not (is_prism or is_jani):
        return error
    if ending.lower() in (".tra", ".lab", ".drn"):  # the export must not overwrite the model
        stem += "-exported"
    if is_prism:
        language = "the PRISM language"
        result = f"{stem}.tra"
        command = ["prism", file, "-exportmodel", f"{result},lab"]
    else:
        language = "JANI"
        result = f"{stem}.drn"
        command = ["storm", "--jani", file, "--buildfull", "--buildchoicelab", "--exportbuild", result]
    return InputError(
        f"this is a model in {language}, which smtbisim does not read",
        Place(file),
        f"Export its states and transitions: {shlex.join(command)}",
        f"Then `smtbisim equiv` and `smtbisim minimize` can read {Path(result).name}.",
    )


def _sample(file: str) -> str:
    """Return the ASCII characters near both ends of a file, whatever its encoding."""
    try:
        with open(file, "rb") as stream:
            data = stream.read(_SAMPLE)
            stream.seek(max(len(data), os.fstat(stream.fileno()).st_size - _SAMPLE))
            data += stream.read(_SAMPLE)
    except OSError:
        return ""
    return data.replace(b"\0", b"").decode("ascii", "ignore")


def _is_prism(text: str) -> bool:
    code = re.sub(r"//[^\r\n]*", "", text)
    return bool(re.match(rf'\s*(?:{_PRISM_OPENINGS})\s+[\w"(]', code) and re.search(r"\bendmodule\b", code))


def _is_jani(text: str) -> bool:
    keys = set(re.findall(r'"(jani-version|automata|edges)"\s*:', text))
    return text.lstrip().startswith("{") and ("jani-version" in keys or keys == {"automata", "edges"})
