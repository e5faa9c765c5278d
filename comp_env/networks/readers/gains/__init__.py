"""Gain tables: measured or ray-traced mean gains, with fading drawn on top."""
