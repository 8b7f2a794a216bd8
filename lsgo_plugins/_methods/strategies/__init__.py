"""Evolution strategies, one to a file. `run` puts any of them in a box."""
