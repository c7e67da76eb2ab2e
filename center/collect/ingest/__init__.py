"""The process that takes in what stations send."""
