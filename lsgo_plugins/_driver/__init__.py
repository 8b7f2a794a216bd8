"""Ask and tell: the budget, ids, the best point, and the user's variables and constraints."""
