"""The command `run`: seeded runs and exact distributions. A protocol is interpreted here, and never compiled."""
