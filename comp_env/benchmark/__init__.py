"""The measurements behind `comp-env bench`. Nothing here is public."""
