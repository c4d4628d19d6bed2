"""Learners and reports for the Hydra game."""
