"""Two closes side by side: what differs, and what each difference did to the reserve."""
