"""From a protocol function to a regular model: `lowering` gives a program, then come a `machine` and its `words`."""
