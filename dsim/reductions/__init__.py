"""Statistics of stored trials, each as block, combine and finish."""
