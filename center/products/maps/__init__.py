"""Estimates between stations, as documents and as grids. `compute/maps` has the methods."""
