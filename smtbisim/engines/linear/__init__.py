"""Decide a protocol of a fixed number of passes by linear algebra."""
