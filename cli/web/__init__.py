"""The page of a running graph, which is served by a process of its own."""
