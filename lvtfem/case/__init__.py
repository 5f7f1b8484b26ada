"""Files in, a typed case out."""
