"""The stream format of GNU Radio's ZeroMQ blocks."""
