"""The first page of a report, which a customer can sign."""
