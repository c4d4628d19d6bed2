"""Reference adversaries of generalized k-server. The paper's is in `confine.py`."""
