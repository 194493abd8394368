"""Which inputs count, and which pairs of them must look alike. Both back ends use the result."""
