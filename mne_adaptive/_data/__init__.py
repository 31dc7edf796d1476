"""The input boundary: MNE objects in, checked arrays and markers out."""
