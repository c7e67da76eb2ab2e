"""Getting back what a store lacks: from a card, the stations or another center."""
