"""Stage 2: from a `Program` to a finite `Machine` that sweeps a tape."""
