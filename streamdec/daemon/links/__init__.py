"""From a message to its link's queue, through a worker, to the link's output."""
