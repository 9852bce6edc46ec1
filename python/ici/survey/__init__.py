"""How reception went: availability, level, position and services, as a log, a map and a page."""
