"""Showing a network before a long run: a summary and a map."""
