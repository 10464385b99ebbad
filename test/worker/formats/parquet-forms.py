"""Usage: FOLDER. Writes the files of parquet-forms.test.js."""

import os
import struct
import sys

import pyarrow as pa
import pyarrow.parquet as pq

os.chdir(sys.argv[1])

pq.write_table(pa.table({"__proto__": [1.5, 2.5], "r": [{"__proto__": False}, {"__proto__": True}]}), "names")
pq.write_table(pa.table({"whole": [1.0, None, 2.0**60], "part": [0.1 + 0.2, None, 1e39]}), "doubles")

halves = pa.Array.from_buffers(pa.float16(), 2, [None, pa.py_buffer(struct.pack("<2e", 1.5, -0.25))])
pq.write_table(pa.table({"v": halves}), "halves")

far = pa.array([253402300799_000_000, 9089380393200_000_000], pa.timestamp("us"))
pq.write_table(pa.table({"v": far}), "int96", use_deprecated_int96_timestamps=True)

count = 3000
pages = pa.table(
    {
        "n": [None if n % 7 == 0 else n for n in range(count)],
        "lists": [[[str(n)] * (n % 3)] * (n % 4) for n in range(count)],
    }
)
for version in ["1.0", "2.0"]:
    options = {"data_page_size": 200, "write_batch_size": 50, "dictionary_pagesize_limit": 500}
    pq.write_table(pages, f"pages-{version}", row_group_size=2000, data_page_version=version, **options)
