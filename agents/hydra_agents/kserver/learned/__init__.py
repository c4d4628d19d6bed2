"""Trained policies of generalized k-server, and the inputs of their networks."""
