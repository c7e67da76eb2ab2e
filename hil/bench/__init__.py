"""Benchmarks. Each gives its figures beside their targets."""
