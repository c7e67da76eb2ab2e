"""Words, numbers and times as people read them, in English or Japanese."""
