"""The stored formats of rounds, settlements and ledgers."""
