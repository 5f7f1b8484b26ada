"""From a roll's records to a city on the mesh that is steady today."""
