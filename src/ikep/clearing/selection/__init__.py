"""Selecting among a round's maximum solutions, where they are those of a binary program."""
