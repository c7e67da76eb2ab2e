"""What the ground under a place does to its shaking. Computation on arrays, with no I/O."""
