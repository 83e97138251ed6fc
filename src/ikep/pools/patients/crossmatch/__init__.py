"""Deciding which donor is compatible with which recipient. Nothing here reads a file.

- ``virtual_crossmatch`` computes all arcs, from ``conflicts`` and ``scores``, which use ``bitsets``
- ``explanation`` gives the reasons for one arc, and ``uncertainty_summary`` counts the flags
- ``export`` writes the arcs without typings or antibodies
"""
