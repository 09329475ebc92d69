"""What the daemon is told: its options, their sources, and the sockets that they call for."""
