"""Prices that look ahead: K runs forward in time, and then V runs backward."""
