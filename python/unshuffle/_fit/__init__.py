"""`fit`: priors, scores and conclusions. docs/method.md explains the model."""
