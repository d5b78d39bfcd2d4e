"""What follows from a soft pairing: the finding, the pairing, the intervals, the verdict."""
