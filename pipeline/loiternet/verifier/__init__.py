"""The rules that a plan must keep, checked with geometry that no planner shares."""
