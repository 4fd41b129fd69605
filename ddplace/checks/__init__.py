"""Check a log against a model, and list the findings."""
