"""Policies with memory or coins of their own: playing them exactly, and telling them apart."""
