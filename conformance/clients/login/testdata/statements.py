"""Runs statements on one connection of Trino's Python client, and prints the rows.

Usage: statements.py URL CA_FILE USER SQL...
Signs in with $TRINO_PASSWORD or $TRINO_TOKEN if one is set, and else with a browser.
"""
import os
import sys

import trino
from trino import auth

url, ca_file, user, *statements = sys.argv[1:]
if "TRINO_PASSWORD" in os.environ:
    credentials = auth.BasicAuthentication(user, os.environ["TRINO_PASSWORD"])
elif "TRINO_TOKEN" in os.environ:
    credentials = auth.JWTAuthentication(os.environ["TRINO_TOKEN"])
else:
    credentials = auth.OAuth2Authentication(auth.ConsoleRedirectHandler())

connection = trino.dbapi.connect(url, user=user, auth=credentials, verify=ca_file)
for sql in statements:
    for row in connection.cursor().execute(sql).fetchall():
        print(row[0])
