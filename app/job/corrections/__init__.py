"""Logged corrections, which change what the records mean and never their samples."""
