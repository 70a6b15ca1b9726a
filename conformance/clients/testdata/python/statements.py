"""Prints the rows of each statement among the arguments."""
import os
import sys

settings = {}
exec(os.environ["SETTINGS"], settings)
for statement in sys.argv[1:]:
    print(settings["connection"].cursor().execute(statement).fetchall())
