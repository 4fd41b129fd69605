"""Search for small and sparse gains among those that place the poles."""
