"""From a sheet's cells to numbers, dates, categories and labels."""
