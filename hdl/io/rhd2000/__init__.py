"""Intan's RHD2132 and RHD2164 amplifier chips, as on a headstage."""
