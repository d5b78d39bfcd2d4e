"""`fit`: EM over soft pairings. docs/method.md explains the model."""
