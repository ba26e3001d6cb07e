"""From the tables of a design file or a problem file to what is solved, with every mistake reported together."""
