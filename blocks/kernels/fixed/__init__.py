"""Engines that compute in integers, by the rules of `common/fixed_point.py`."""
