"""From weighted pairs, or the rows as given, to coefficients and their errors."""
