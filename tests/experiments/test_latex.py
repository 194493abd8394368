import shutil
import string
import subprocess
import unicodedata

import pytest
from experiments.lab import row

from smtbisim.experiments import Results


def table(*names):
    return Results(tuple(row(model=name, parameters={}) for name in names)).table("latex")


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("α", r"\ensuremath{\alpha}"),
        ("Ru\u0308mmer, Erdős, Straße", r"R\"{u}mmer, Erd\H{o}s, Stra\ss{}e"),
        ("p₁≤½", r"p\textsubscript{1}\ensuremath{\leq}\textonehalf{}"),
        ("模🙂", "{[}U+6A21]{[}U+1F642]"),
        ("[x]", "{[}x]"),
        ("*x", "{*}x"),
        ("a--b!`''\"", r"a-{}-b!\`{}'{}'\texttt{\symbol{34}}"),
    ],
)
def test_a_name_is_written_in_ascii(name, latex):
    assert table(name).splitlines()[5].partition(" &")[0].rstrip() == latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_a_table_compiles_whatever_the_names(tmp_path):
    every = "".join(c for c in map(chr, range(1, 0x3100)) if unicodedata.category(c) != "Cn") + "模型🙂\udcff"
    names = "α", "[x]", "*x", " [x]", *string.punctuation, *(every[n : n + 60] for n in range(0, len(every), 60))
    pages = "\\clearpage".join(table(*names[n : n + 40]) for n in range(0, len(names), 40))
    opening = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(f"{opening}\n{pages}\\end{{document}}", "ascii")
    command = "pdflatex", "-draftmode", "-interaction=nonstopmode", "-halt-on-error", "t.tex"
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1000:]
    assert "Missing character" not in (tmp_path / "t.log").read_text("latin-1")
