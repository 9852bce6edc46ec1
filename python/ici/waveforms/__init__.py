"""What is sent: grids, tables and framing."""
