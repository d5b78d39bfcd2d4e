"""The route for a linker's candidate pairs. Linear in their number."""
