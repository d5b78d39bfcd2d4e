"""The linear assignment problem. Importing it loads nothing but NumPy and the core."""
