"""Solve Yamamoto's equation for a gain and a model at once."""
