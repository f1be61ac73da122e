"""`track` as portable C, generated from the routines that its compact core runs."""
