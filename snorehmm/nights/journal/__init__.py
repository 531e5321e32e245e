"""The journal: every night's owner, date, result and corrections, in one SQLite file."""
