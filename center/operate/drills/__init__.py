"""Drills: an earthquake played through a store of its own, beside the real one."""
