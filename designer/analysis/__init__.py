"""What a given design does: its norms, its verification, its guarantees and its responses. Designs nothing."""
