"""The Z3 search: candidates of growing size, the clauses learnt from their failures, and lower bounds."""
