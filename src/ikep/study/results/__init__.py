"""What the jobs found: stored, gathered, and with its statistics."""
