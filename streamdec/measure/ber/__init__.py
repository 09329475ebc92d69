"""BER sweeps: experiments, their statistics, the workers that run them, and their results."""
