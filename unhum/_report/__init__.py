"""Says what was found: the summary and the HTML report."""
