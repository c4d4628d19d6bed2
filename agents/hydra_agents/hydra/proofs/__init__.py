"""Exact worst cases of Hydra algorithms, and the value of the game."""
