"""What the page is sent: its words, figures, records and sounds."""
