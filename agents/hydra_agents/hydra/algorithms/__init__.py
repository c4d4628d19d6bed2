"""Reference algorithms of the Hydra game, each with its kernel. Begin with `herc.py`."""
