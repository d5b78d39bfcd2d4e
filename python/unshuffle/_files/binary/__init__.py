"""Files that give their values types: Parquet, npy, h5ad, workbooks, Stata, SPSS and SAS."""
