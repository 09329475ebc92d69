"""Soft symbols from a file or a pipe, bare or in a container."""
