"""Networks as agents that give actions for observations: ours, and any library's."""
