"""Location routing with depot sizes and random demands."""
