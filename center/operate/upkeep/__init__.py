"""What keeps a center going for years: history, availability, retention and backups."""
