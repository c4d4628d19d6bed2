"""How proofs and attacks play a k-server algorithm, and the cross-check of that play."""
