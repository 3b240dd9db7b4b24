"""A reader for each format of recording. Each gives the named signals that a file holds."""
