"""From a user's file to a `Sheet` of cells, and from those to a data frame."""
