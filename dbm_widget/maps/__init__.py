"""Decision maps: sampling strategies and colour."""
