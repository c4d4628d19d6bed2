"""The best algorithm and the best adversary, as tables on the graph of work functions."""
