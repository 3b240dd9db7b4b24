"""Results for other programs: NPZ, MAT, zarr, UFF and CSV."""
