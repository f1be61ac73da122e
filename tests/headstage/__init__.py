"""The headstage's design, and `unhum stream`."""
