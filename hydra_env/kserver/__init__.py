"""Generalized k-server in uniform metrics."""
