"""Finding which variables interact."""
