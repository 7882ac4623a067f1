"""The files that ractl reads and writes."""
