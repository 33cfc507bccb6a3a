"""From raw files to a tokenised corpus by year."""
