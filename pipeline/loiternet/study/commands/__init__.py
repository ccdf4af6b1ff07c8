"""The commands that lay out a study, configure it and run it."""
