"""Files as people really save them, read into data frames."""
