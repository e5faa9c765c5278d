"""The tables in the docs: the leaderboard, and the paper beside our numbers."""
