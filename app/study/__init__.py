"""Work that spans several jobs."""
