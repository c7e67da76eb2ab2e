"""The bounded, checksummed store of blocks and records on the station's flash."""
