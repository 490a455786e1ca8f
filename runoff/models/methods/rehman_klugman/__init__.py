"""Reserve risk from past revisions."""
