"""Linear algebra over GF(2), on plain arrays. It knows nothing of codes."""
