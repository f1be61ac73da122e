"""What `unhum export` writes."""
