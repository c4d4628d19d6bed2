"""Comparisons, tables, plots and movies."""
