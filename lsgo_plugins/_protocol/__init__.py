"""What a method is, and what passes between a search and the driver."""
