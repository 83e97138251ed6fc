"""One reader for each family of pool files."""
