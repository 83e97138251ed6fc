"""The settlement of a round, and the order of a programme's rounds."""
