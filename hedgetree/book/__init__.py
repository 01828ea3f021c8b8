"""The book: the user's deals, each kept whole, and what they are worth on today's curve.

Buying is positive everywhere in this package, and so is a long position.
"""
