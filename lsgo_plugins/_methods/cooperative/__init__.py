"""Cooperative coevolution: a grouping, a schedule, and any method as the sub-optimizer."""
