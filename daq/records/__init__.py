"""Cut, judge and transform hits and windows."""
