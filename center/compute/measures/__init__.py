"""Measures of shaking: computation on arrays of shape (3, n) in gal, NaN where missing."""
