"""The job folder's plan and its two tables."""
