"""The search for a proof, and for a refutation beside it. No verdict rests on this package alone."""
