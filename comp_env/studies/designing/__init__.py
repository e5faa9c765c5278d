"""What to run: policies, series and grids, all checked before a drop is played."""
