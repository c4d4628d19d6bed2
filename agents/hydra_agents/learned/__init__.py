"""Trained policies, of both games."""
