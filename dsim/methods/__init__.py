"""One file for each method, composed from the layers below."""
