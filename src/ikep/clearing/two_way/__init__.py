"""Maximum matchings: their sizes for every coalition, and the selection of one."""
