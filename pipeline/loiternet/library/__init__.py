"""Named instances with their best known plans. docs/instances.md describes them.

`shapes` draws a field of sensors from a seed. `catalogue` lists the instances, and makes the
scenario of each. `records` holds the best known plans.
"""
