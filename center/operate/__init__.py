"""What operators do, and what keeps a center going: actions, drills, updates and upkeep."""
