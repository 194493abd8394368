"""The Python that the compiler runs as it stands: what it may reach, and the checks that it stays pure."""
