"""Blocks for one-dimensional signals."""
