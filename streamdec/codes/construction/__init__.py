"""Making codes: covers, unwrapping and the named families (sections II to V of the paper)."""
