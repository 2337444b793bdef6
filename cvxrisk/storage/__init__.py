"""Models as versioned JSON. docs/saved-models.md describes the format."""
