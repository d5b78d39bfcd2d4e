"""A linker's candidate pairs, from its table to a checked graph on the rows of X and Y."""
