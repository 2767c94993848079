"""Text to a model and back: our grammar, and one reader for each foreign format."""
