"""From a programme's records of its patients to a pool.

- ``reader``: the entry point, for one file or for several countries' files
- ``sheets``: parsing laboratories' tables
- ``records``: the resulting donors and recipients
- ``crossmatch``: deciding which donor is compatible with which recipient
- ``resampling``: pools of any size, sampled from the records

HLA nomenclature is in the package ``ikep.hla``.
"""
