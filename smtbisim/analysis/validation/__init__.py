"""Translation validation: compare what the compiler makes of a protocol with what Python does."""
