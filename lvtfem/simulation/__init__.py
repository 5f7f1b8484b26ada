"""One run: its set-up, its loop, what it records, and when it must stop."""
