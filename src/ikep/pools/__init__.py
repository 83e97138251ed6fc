"""Pools of patient–donor pairs: generated, or read from the files of the field."""
