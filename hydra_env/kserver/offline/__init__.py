"""Requests that are all known in advance: from a file, as a paging trace, and their optimum."""
