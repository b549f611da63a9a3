"""Builds and drops many small objects. With PYTHONMALLOC=malloc each one comes from malloc."""

import json

total = 0
for round_number in range(6):
    records = [{"id": i, "name": f"item{i * round_number}", "tags": [i] * 3} for i in range(20000)]
    total += len(json.loads(json.dumps(records)))
print(total)
