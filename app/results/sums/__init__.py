"""The running sums behind `Results`, and their cache."""
