"""Random arrangements of floes, and averages over them."""
