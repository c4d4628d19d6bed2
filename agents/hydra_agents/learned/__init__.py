"""From a network, a model or a run folder to a policy of either game."""
