"""The regular back end: from a program's tape machine to a regular model, on which a bisimulation is a proof."""
