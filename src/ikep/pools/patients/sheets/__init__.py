"""Parsing laboratories' sheets, in this order.

- ``tables`` finds the tables of a file, each by its ``header_rows``
- ``column_synonyms`` interprets a heading by its words, and ``layout`` by its neighbours
- ``unparsed_content`` checks that the rest of the file hides no antibody or status
- ``row_values`` parses each row's ``cell_values``; ``bead_tables`` classifies the beads
- ``joining`` joins the rows of each donor and recipient

``txmatching`` parses that program's JSON instead.
"""
