"""The joint defaults of many names."""
