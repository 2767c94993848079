"""The report of a forecast round."""
