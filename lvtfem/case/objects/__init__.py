"""Python objects that a case holds in place of a formula or a file."""
