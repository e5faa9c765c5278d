"""Users' arrays, in memory or in .npy, .npz and .mat files. Nothing is ever unpickled."""
