"""The whole book: dependence between lines, capital, discounting and a cover on the reserves."""
