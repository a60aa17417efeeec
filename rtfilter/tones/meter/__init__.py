"""What a cleaning did, and what is left."""
