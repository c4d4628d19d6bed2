"""Reference policies for generalized k-server."""
