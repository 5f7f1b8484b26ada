"""Files for a GIS: GeoPackage layers and GeoTIFF images."""
