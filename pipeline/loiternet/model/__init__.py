"""The physical model, the plan and its verifier: arrays in, arrays out."""
