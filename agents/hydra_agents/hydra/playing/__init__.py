"""How proofs and attacks play a Hydra algorithm, and the cross-check of that play."""
