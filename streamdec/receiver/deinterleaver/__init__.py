"""The interleaver's inverse, and the search for the code's period in the interleaved stream."""
