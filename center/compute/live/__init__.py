"""Live measures and early estimates. Data and time are passed in, so that replays run it too."""
