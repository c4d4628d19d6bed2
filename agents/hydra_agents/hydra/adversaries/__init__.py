"""Reference adversaries of the Hydra game."""
