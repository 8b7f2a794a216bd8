"""Running solvers on problems under one budget, and storing every run."""
