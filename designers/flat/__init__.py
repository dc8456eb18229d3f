"""Filters with a maximally flat passband and delay, and an equiripple stopband.

After Zhang, Aizawa and Yoshikawa, "Design of Flat Delay IIR Filters with Flat Passband and
Equiripple Stopband Magnitude Responses". Angles are in radians per sample, and a filter in the
making is one vector: its numerator, then its denominator.
"""
