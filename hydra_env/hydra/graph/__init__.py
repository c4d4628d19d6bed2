"""The Hydra game with a tree of its own in each row of a batch."""
