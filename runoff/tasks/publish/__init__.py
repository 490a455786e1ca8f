"""Publishing: storing a run, rendering it, and summing it up."""
