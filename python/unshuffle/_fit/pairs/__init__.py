"""EM over one-to-one pairings, for responses that can tell rows apart."""
