"""A very small processor, for slow jobs that would take more logic as state machines."""
