"""Whether the decoded bits can be trusted, and why not."""
