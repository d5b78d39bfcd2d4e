"""The route for wide tables: several views of each pair, weighed by how they fit the labels."""
