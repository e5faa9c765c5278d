"""What came of it: rows of drops, their metrics with intervals, and the tables of them."""
