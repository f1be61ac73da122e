"""The processor inside `track`, and what turns Python arithmetic into its program."""
