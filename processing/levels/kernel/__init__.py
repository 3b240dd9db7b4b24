"""The fast sums behind `band_levels`, a run of lines at a time and partly in single precision."""
