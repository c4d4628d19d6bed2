"""Reference policies and solvers for the Hydra game."""
