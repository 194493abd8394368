"""Settings of the Python interpreter, for processes that are ours alone. The library never changes them."""

import gc
import sys


def tune_interpreter() -> None:
    """Set up the process of a command, or of a run in an experiment. Both do the same, so that their times agree."""
    gc.set_threshold(200_000, 20, 100)  # automata are many small objects without cycles, so collections rarely pay
    sys.set_int_max_str_digits(0)  # exact probabilities may be long
