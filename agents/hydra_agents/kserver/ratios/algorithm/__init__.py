"""The ratio of a given algorithm, found by playing it."""
