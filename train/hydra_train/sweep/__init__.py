"""Grids of evaluations or training runs, on local processes or a Ray cluster."""
