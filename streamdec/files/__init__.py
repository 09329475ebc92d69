"""How files are stored: compression, text, tables and arrays. What they mean is said elsewhere."""
