"""The two tables, and views of them."""
