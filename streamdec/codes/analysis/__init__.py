"""Judging codes: cycles, pseudo-codewords and costs (section VI of the paper)."""
