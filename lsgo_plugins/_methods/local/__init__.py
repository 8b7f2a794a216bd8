"""Searches that improve one point, for other methods to compose."""
