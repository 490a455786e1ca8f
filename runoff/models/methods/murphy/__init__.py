"""Murphy's link ratios with an intercept."""
