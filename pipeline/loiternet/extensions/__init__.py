"""A user's own code: planners/NAME.py, measures/NAME.py and fields/NAME.py.

files      which files a study has, and what each declares
importing  importing one of them
process    running them in a process that can be ended
observer   noting, in that process, all that they load
loaded     naming what was loaded, and telling whether it has changed since
"""
