"""The command `decide`: formulas about words, a model or a proof."""
