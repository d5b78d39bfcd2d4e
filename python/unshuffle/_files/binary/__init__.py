"""Files that give their values types: Parquet, npy, workbooks, Stata, SPSS and SAS."""
