"""Learners of networks that only old run folders use, so that those can be resumed."""
