"""HLA nomenclature, and when an antibody excludes a donor. Nothing here reads a file.

HLA are the tissue antigens. A donor's *typing* lists theirs, as *antigens* (``B44``) or more finely
as *alleles* (``B*44:02``). Each of a recipient's antibodies is against one of these.

- ``nomenclature``: the tables, with their sources
- ``antigens``, ``alleles`` and ``tokens``: what one name stands for
- ``notation`` and ``ambiguity``: parsing laboratories' lists of names
- ``typings`` and ``beads``: what a donor carries, and what a bead test says of a recipient
- ``comparison`` and ``uncertainty``: when an antibody matches an antigen, or might
- ``pairwise_crossmatch``: why one donor is or is not compatible with one recipient
"""
