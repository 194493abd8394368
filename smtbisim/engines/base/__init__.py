"""What all engines share: their interface, the options of a run, the record of its findings, and its result."""
