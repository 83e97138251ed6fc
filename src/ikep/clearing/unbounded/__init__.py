"""Cycles and chains of any length, as an assignment problem."""
