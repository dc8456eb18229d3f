"""Runs that span several processes or hosts. Each process in such a run is a site."""
