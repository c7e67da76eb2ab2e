"""What comes in from stations, feeds, files and agencies, up to the events that it makes."""
