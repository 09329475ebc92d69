"""The daemon's sockets and their connections: messages in, messages out."""
