"""Tree files: which node is the parent of which, and where the root is."""
