"""The method of Hong, Cheng, Hsiao and Sheu, one module for each of its steps."""
