"""The synthetic inputs of the random draws, and of the measures of harm."""
