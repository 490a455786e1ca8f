"""The workbench: `runoff review`, a local page on which to make selections and save them."""
