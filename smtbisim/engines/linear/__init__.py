"""The linear engine, which decides a protocol that makes a fixed number of passes, by linear algebra."""
