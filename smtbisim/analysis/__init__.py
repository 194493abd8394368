"""Questions about a model that need no search for a proof: `check`, `run`, `leak`, `decide`, and the warnings."""
