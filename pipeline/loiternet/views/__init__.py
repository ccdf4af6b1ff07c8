"""Pictures of results: the study's figures and report, and the page of a plan."""
