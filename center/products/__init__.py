"""What is made of an event: plots, maps, analyses, the report, replays and exported files."""
