"""What both ends share around the code: bit packing, the trailer, precoding and PRBS."""
