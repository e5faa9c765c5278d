"""One drop, block by block, without Gymnasium. Start with `simulator.py`."""
