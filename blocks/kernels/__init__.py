"""Compiled inner loops, and the state that they carry from chunk to chunk."""
