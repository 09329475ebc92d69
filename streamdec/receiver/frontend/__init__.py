"""From samples to LLRs: the gain, and an estimate of Es/N0."""
