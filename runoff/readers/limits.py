"""How much runoff will read. Each is well above real use, so that a mistake is refused quickly."""

MEGABYTE = 2**20

FILE_BYTES = 8192 * MEGABYTE
WORKBOOK_UNPACKED_BYTES = 512 * MEGABYTE
SHEET_CELLS = 50_000_000
COLUMNS = 2_000
TRIANGLE_ROWS = 5_000_000
TRANSACTION_ROWS = 100_000_000
CELLS = 20_000_000
LINES = 10_000
PERIODS = 1_200
FIRST_YEAR, LAST_YEAR = 1900, 2100
# A date this many years from its nearest neighbour is taken for a slip of the keyboard.
LONE_YEARS = 25
