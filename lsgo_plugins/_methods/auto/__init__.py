"""Auto: find out what the problem is like, and spend the budget on the searches that suit it."""
