"""Starting or resuming a run, and summarising its store."""
