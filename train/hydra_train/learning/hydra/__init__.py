"""Learners for the Hydra game."""
