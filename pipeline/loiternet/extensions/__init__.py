"""A user's own code: planners/NAME.py, measures/NAME.py and fields/NAME.py.

kinds  which such files a study has
files  importing one, to learn its keywords or to call it
"""
