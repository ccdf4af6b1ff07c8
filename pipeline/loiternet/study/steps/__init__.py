"""What each stage computes for one cell of its grid."""
