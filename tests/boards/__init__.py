"""Board tops, converters, serial links and synthesis."""
