"""A live programme, run from files. Each command is a module with a function of the same name.

``match`` plans a round, ``settle`` records its outcome, ``verify`` checks either, and ``ledger``
accumulates their accounts.
"""
