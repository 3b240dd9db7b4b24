"""The operator's screen, keys and sounds, and plain lines."""
