"""The graded suite: frozen tasks, and how far a policy is from their best."""
