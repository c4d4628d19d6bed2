"""The Hydra game."""
