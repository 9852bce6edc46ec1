"""The stages, assembled into receivers."""
