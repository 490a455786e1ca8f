"""The joint paid-incurred model."""
