"""The paper's algorithm G (section 3). Read `algorithm.py`, with `spaces.py` for section 3.3.

The others get its exact cost faster: `over_tree.py` for any Hydra algorithm, and `over_herc.py`
without the tree. `lazy.py` is the form that moves only when it must.
"""
