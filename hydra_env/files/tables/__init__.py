"""Rows and columns, from delimited text, JSON or an array. Both readers start here."""
