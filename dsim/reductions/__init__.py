"""Statistics of stored trials, each computed block by block, then combined and finished."""
