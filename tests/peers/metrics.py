"""Reads metrics from standard input with Prometheus's own parser, and prints them as JSON."""

import json
import sys

from prometheus_client.parser import text_string_to_metric_families

families = text_string_to_metric_families(sys.stdin.read())
samples = (sample for family in families for sample in family.samples)
print(json.dumps({f"{it.name} {it.labels.get('name', '')}".strip(): it.value for it in samples}))
