"""Trained policies of the Hydra game, and the inputs of their networks."""
