"""The sending end: data in, symbols out."""
