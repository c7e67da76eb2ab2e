"""The analysis process: from stored records to events that account for every station."""
