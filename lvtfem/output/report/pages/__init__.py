"""What each command's report says: one module a command."""
