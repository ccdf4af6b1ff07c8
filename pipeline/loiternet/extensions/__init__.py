"""Loading of a user's own files, such as planners/NAME.py."""
