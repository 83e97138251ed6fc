"""The jobs of a study: their names, and what they need of a cluster."""
