"""Show users what they wrote: seeded runs, and exact distributions. A protocol is interpreted, and never compiled."""
