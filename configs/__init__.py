"""Example studies and cluster files, as `parksweep init` copies them."""
