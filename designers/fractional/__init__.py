"""Fractional delays by sampled-data design, after Nagahara and Yamamoto."""
