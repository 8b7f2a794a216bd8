"""The differential evolution family, one algorithm to a file."""
