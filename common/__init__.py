"""What station and center must agree on: time, the block, the wire, keys and intensity."""
