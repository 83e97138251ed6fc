"""Cooperative games and their solution concepts, independent of kidney exchange."""
