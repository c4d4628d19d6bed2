"""Reading and writing users' files. Nothing here knows the rules of either game."""
