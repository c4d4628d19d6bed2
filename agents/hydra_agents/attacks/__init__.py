"""What the attacks of both games share: effort, known attacks, and pools for training."""
