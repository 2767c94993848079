"""One file or folder for each command, composed from the layers below."""
