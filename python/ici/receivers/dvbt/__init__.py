"""The DVB-T receiver."""
