"""A reform compared with today's tax."""
