"""What the daemon shows over HTTP: metrics, the status page and probes."""
