"""What is read again from single records."""
