"""flowgraph beside its peers. `make bench ONLY="pools mason"` runs the cases whose names hold those words."""
