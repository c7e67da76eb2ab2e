"""The SeedLink server, for versions 3 and 4 of the protocol."""
