"""The fault run: real processes are stalled, killed and flooded, and every symbol is traced."""
