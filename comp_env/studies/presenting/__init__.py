"""Pictures: plots of results, and GIFs of a drop."""
