"""Blocks for images and video."""
