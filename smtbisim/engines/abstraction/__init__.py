"""The abstraction engine: the claim and its closures under steps, as in abstract regular model checking."""
