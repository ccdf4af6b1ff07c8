"""What each stage computes for one cell. A module's `run` is the whole stage."""
