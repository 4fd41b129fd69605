"""Find the faults that a logger leaves in a log, and put right those that the log itself settles."""
