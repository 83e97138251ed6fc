"""Decoding and parsing users' files, and writing output files safely."""
