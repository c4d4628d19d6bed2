"""Proved ratios, of one algorithm or of the `optimum`, and a `checker` for their proofs."""
