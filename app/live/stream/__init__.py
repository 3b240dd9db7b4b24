"""From samples to stored records and estimates, in threads that never wait for a person."""
