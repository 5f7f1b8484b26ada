"""What the tables of a case file are made of."""
