"""What given flights can carry: their contacts, the flows over them, and the uploads."""
