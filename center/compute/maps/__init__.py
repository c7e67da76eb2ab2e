"""Shaking between stations. Computation on arrays, with no I/O."""
