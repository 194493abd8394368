"""What long jobs run on: the scheduler, child processes, and the version of this release."""
