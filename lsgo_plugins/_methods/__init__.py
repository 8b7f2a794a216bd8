"""Every algorithm, once. `registry` lists them."""
