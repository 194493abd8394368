"""What long jobs run on: the scheduler, the watchdog of child processes, other programs, and the release number."""
