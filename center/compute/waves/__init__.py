"""Analyses of waveforms across the array. Computation on arrays, with no I/O."""
