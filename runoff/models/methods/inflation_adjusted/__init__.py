"""The chain ladder in constant prices, with a stated future inflation."""
