"""A compiled dual simplex, for fast re-solves after columns are fixed or freed."""
