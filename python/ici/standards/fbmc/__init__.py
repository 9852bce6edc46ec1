"""The FBMC-OQAM link."""
