"""The checks of ``ikep verify``."""
