"""Particle swarms for many variables, one to a file."""
