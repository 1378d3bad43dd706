"""Board files, mapping, colour and scanning: from a picture to chain values."""
