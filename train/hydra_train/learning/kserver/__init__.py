"""Learners for generalized k-server."""
