"""Lower bounds on the worst case of a Hydra algorithm: costly orders of kills."""
