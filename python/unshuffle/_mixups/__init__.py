"""`find_mixups`: from raw laboratory tables to the labels that are wrong."""
