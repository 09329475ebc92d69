"""Finding the code's phase and polarity in the input."""
