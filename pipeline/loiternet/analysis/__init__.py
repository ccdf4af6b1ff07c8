"""Measures of a finished plan: how it is operated, how it was flown, and what disturbs it."""
