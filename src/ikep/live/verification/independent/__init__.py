"""Checks that share no code with the optimiser. An import contract enforces that."""
