"""The match run of a live round: from its input files to its planned transplants."""
