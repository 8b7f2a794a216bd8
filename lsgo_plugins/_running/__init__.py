"""Whole runs: the loop, workers, checkpoints, callbacks, progress and plots."""
