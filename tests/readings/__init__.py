"""Plain, slow readings of the papers. Each follows a run point by point, and fails where the run departs."""
