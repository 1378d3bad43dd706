"""Where frames come from: files, text, pipes and the network."""
