"""Stage 3: from machines to automata over words, and so to a model."""
