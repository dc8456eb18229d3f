"""Canonic signed digits: integer coefficients, and the adders that multiply by them."""
