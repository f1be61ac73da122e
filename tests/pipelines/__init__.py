"""The pipelined cores."""
