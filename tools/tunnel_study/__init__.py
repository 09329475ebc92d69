"""Measurements of the tunnel with real traffic. Those with TCP need root, ip and iperf3."""
