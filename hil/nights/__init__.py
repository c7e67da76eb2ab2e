"""Seeded nights of earthquakes, noise and faults, in which what people are told is judged."""
