"""Cycles and chains of bounded length, as a binary program."""
