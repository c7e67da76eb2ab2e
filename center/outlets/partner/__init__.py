"""Two independent centers, of which a standby alerts only when its primary is in doubt."""
