"""Competitive ratios: of the `optimum`, of one `algorithm`, and a `checker` for their proofs."""
