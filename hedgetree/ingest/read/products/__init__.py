"""Tables of traded products: quotes and deals."""
