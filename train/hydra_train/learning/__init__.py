"""Training: the settings of a run, its session, and a learner for each method."""
