"""Speed, latency and memory, as `streamdec bench` measures them."""
