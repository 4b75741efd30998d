"""How large models and data may be. docs/limits.md states the same."""

MOST_ERRORS = 20  # that are reported at once

MOST_MODEL_BYTES = 2_000_000
MOST_MODEL_TEXT = 5_000_000  # characters, with each include and each copy of a part
MOST_NESTED_FILES = 50
MOST_FILES = 2000
MOST_DATA_BYTES = 50_000_000
MOST_UNPACKED_BYTES = 200_000_000
MOST_DATA_CELLS = 2_000_000

MOST_NESTING = 500  # within one statement
MOST_LEVELS = 5000  # with the definitions that a formula uses
MOST_MEMBERS = 200_000  # of one group or statement
MOST_ELEMENTS = 500_000  # members of all groups and statements, and substages
MOST_SUBSTAGES = 100_000  # of one stage
MOST_PIECES = 5_000_000  # names, numbers and operations, with groups and functions written out
MOST_WRITTEN_OUT = 100_000  # pieces that substitution may give to one formula
MOST_CASES = 6  # on one side of a comparison, if they cannot be written as arithmetic
MOST_NESTED_CALLS = 200
MOST_CALLS = 10_000  # of user functions inside one call
MOST_ACTIONS = 200_000  # of one event
MOST_UNIT_POWER = 1000
