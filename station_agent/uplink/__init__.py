"""Getting blocks and records to each center, until it has acked them."""
