"""The README's picture: the window codes beside standard block codes, and the limit."""
