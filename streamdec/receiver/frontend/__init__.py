"""From samples to LLRs: the offset, the gain, an estimate of Es/N0, and demapping."""
