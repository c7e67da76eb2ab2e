"""Ground motion for the rig to play: simulated, or from real records."""
