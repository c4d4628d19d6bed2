"""Learners and reports for generalized k-server."""
