"""What the air does: the derivative model, profiles, fading and impairments."""
