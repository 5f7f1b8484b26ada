"""Maps and charts, drawn with Matplotlib."""
