"""Reading and writing users' files. Nothing here knows the rules of either game.

Patterns repeat possessively, to keep their time and memory small on any file. A group that does so
ends with an empty choice, as in `(?:ab|)*+`, because Python before 3.11.5 keeps part of a repeat
that fails (CPython's gh-100061).
"""
