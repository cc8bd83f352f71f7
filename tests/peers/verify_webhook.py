"""Checks a request with the reference verifier of Standard Webhooks, and prints its body.

Arguments: the secret, and the headers as JSON. The body is standard input.
"""

import gzip
import json
import sys

from standardwebhooks.webhooks import Webhook

headers = json.loads(sys.argv[2])
body = sys.stdin.buffer.read()
if headers.get("content-encoding") == "gzip":
    body = gzip.decompress(body)
print(json.dumps(Webhook(sys.argv[1]).verify(body, headers)))
