"""Request files: a row for each request, a column for each server or one column of pages."""
