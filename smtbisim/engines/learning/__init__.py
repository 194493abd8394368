"""The active learners L* and Kearns–Vazirani, which can take the place of the Z3 search."""
