"""How well a row of Y fits a row of X."""
