"""Compiled solvers and geometry that the planners share."""
