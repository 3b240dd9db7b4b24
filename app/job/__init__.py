"""A job's records: the ledger of those in force, their intake and their corrections."""
