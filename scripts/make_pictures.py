"""Redraw the pictures of a proof and of a refutation in docs/images/. They need Graphviz to look their best.

Usage: python scripts/make_pictures.py
"""

from __future__ import annotations

import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

PICTURES = {
    "dining_proof.svg": ["models/dining.py", "--proof", "encodings/dining.json"],
    "dining_refutation.svg": ["models/dining.py", "--param", "heads=1/3"],
}

if __name__ == "__main__":
    if not shutil.which("dot"):
        sys.exit("Graphviz's `dot` is not on the PATH.")
    for name, arguments in PICTURES.items():
        command = [sys.executable, "-m", "smtbisim", "export", *arguments, "--to", "svg", "-o", f"docs/images/{name}"]
        subprocess.run(command, cwd=ROOT, check=True)
