"""One run of a search: its options, the record that it keeps as it goes, and its result."""
