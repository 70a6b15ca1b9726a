"""Runs a statement with Trino's Python client, and prints what came back as JSON.

Usage: client.py URL CA_FILE SQL [PARAMETER...], with the token in $TOKEN.
"""
import json
import os
import sys

import trino

url, ca_file, sql, *parameters = sys.argv[1:]
cursor = trino.dbapi.connect(
    url, catalog="iceberg", auth=trino.auth.JWTAuthentication(os.environ["TOKEN"]), verify=ca_file
).cursor()
try:
    cursor.execute(sql, [int(p) for p in parameters] or None)
    print(json.dumps({"values": [row[0] for row in cursor.fetchall()], "id": cursor.query_id}))
except (trino.exceptions.Error, trino.exceptions.HttpError) as error:
    print(json.dumps({"error": str(error)}))
