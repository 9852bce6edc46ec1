"""What is in a recording, and why a receiver got nothing from it."""
