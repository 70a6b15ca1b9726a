"""Prints how many rows a query has, and the sum of the CRCs of its first column."""
import sys
import zlib

import trino

url, token, ca, encoding, query = sys.argv[1:]
signed_in = {"auth": trino.auth.JWTAuthentication(token), "verify": ca} if token else {}
count = total = 0
for row in trino.dbapi.connect(url, user="ann", encoding=encoding, **signed_in).cursor().execute(query):
    count += 1
    total += zlib.crc32(row[0].encode())
print(count, total)
