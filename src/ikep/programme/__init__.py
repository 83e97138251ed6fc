"""One programme, for simulations and for live rounds.

A ``Programme`` is constant, and a ``ProgrammeState`` changes. Each round is

1. opened and planned (``planning``), for the vertices in its ``Attendance``;
2. performed (``execution``), as far as the crossmatches allow;
3. applied to the state, which updates the countries' ``credits``.

A simulation samples the attendance and the failures. A live round reads them from files.
"""
