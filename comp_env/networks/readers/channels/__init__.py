"""Recorded channels, from a channel simulator, a ray tracer or a measurement."""
