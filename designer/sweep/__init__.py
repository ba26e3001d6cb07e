"""`designer sweep`: one run for each point of a grid."""
