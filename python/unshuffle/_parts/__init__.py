"""A long table as parts that hold whole blocks, whose sums add up. Nothing here needs Dask."""
