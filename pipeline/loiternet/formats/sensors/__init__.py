"""In: the positions of sensors, from a user's file."""
