"""The two tables, and views of them that no pairing affects."""
