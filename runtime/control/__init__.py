"""Watch and control a running graph from outside it."""
