SELECT max(valuation) FROM cells WHERE measure IN ('paid', 'incurred') AND valuation <= ?
