"""Filters as circuits, source code and coefficient files."""
