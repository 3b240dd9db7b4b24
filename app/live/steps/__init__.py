"""What is measured next, what is asked first, and what each command does."""
