"""What a user asks of a study: the keys, their checks, and the files that hold them."""
