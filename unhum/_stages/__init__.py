"""The stages of `Cleaner`."""
