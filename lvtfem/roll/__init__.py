"""An assessor's roll: from tables to records with values."""
