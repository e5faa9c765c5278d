"""What stays on disk: the store of drops, and the folder of a study."""
