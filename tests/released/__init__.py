"""What the releases promised. A failure here means that a user's script or design would break."""
