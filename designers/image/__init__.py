"""Filters in two or more dimensions, and their designers."""
