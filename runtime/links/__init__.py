"""ZeroMQ links between workers: one protocol over inproc, ipc and tcp."""
