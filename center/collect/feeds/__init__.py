"""Other instruments and centers as stations, through SeedLink or WIN, with the trigger run here."""
