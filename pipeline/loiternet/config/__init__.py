"""Settings: composed by Hydra, checked against a schema, and turned into model objects."""
