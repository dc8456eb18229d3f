"""Other libraries, wrapped so that they can be timed beside Tapmill."""
