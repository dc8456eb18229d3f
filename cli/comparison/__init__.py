"""What `tapmill compare` measures, searches and draws."""
