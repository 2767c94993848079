"""Each source of uncertainty, and the loop over trials."""
