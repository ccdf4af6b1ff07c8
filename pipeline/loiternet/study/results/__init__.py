"""Read a study back: statistics, metrics and stored plans."""
