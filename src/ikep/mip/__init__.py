"""An exact solver for binary programs, independent of kidney exchange."""
