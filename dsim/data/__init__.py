"""Users' files and pandas objects to frames with a period index."""
