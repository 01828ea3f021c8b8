"""The statistical parts that the price models are made of."""
