"""Example graphs, and the media that they and the demo read."""
