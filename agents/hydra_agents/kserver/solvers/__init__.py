"""Searches for costly requests."""
