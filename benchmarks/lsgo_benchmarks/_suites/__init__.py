"""Six benchmark suites, as short tables over shared base functions."""
