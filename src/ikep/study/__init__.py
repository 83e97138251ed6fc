"""A study: its configuration, its jobs, its measures and their means."""
