-- What a line's workbook needs besides the cells and the results: the origins and ages that were
-- fitted, and the inputs that no formula can find. Runs of earlier formats have no rows here.
CREATE TABLE out_workings (run VARCHAR NOT NULL, line VARCHAR NOT NULL, workings JSON NOT NULL);
