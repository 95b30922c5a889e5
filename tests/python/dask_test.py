"""One compressed file, split over the processes of a real cluster."""

import csv
import gzip
import io
import json
from pathlib import Path

from tests import web_server
from tests.packaging.docs_test import examples
from tests.python.package import PackageCase
from tests.support import MIB, noise

# A script, since Dask's workers import the main module.
PROGRAM = """
import json, dask.bag, dask.dataframe, dask.distributed

if __name__ == "__main__":
    with dask.distributed.Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, local_directory="dask"
    ):
        results = []
        for url, options in json.load(open("jobs.json")):
            if "csv" in options.pop("as"):
                parts = dask.dataframe.read_csv(url, blocksize=6 << 20, storage_options=options)
                total = int(parts.n.sum().compute())
            else:
                parts = dask.bag.read_text(url, blocksize=6 << 20, storage_options=options)
                total = parts.map(len).sum().compute()
            results.append([parts.npartitions, total])
        print(json.dumps(results))
"""


class Cluster(PackageCase):
    def test_workers_split_a_file_and_each_fetches_about_its_share(self):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([("n", "x"), *((n, noise(250, n).hex()) for n in range(50000))])
        plain = self.write("big.csv", text.getvalue().encode())
        self.write("big.csv.gz", gzip.compress(plain, 1))
        self.sh("lz4sfs pack big.csv --level fast")
        packed, sent = Path("big.csv.lz4s").read_bytes(), {}

        def answer(request):
            first, last = map(int, request.headers["Range"][6:].split("-"))
            sent.setdefault(request.path, []).append(min(last + 1, len(packed)) - first)
            request.send_range(packed)

        url = web_server.serve(self, answer).url
        # Without the cache folder, which workers on one machine would share.
        jobs = [
            (f"lz4sfs://big.csv::{source.format(kind)}", {"as": kind, "lz4sfs": {"cache_dir_size": 0}})
            for source in ["big.csv.lz4s", "big.csv.gz", url + "/{}/big.csv.lz4s"]
            for kind in ["csv", "text"]
        ]
        self.write("jobs.json", json.dumps(jobs).encode())
        self.assertEqual(json.loads(self.python(PROGRAM)), [[4, sum(range(50000))], [4, len(plain)]] * 3)
        self.assertEqual(len(sent), 2)
        for sizes in sent.values():
            self.assertLess(sum(sizes), 1.3 * len(packed) + MIB)

    def test_the_examples_of_the_docs_run(self):
        program = "".join(examples("docs/python.md", "python"))
        self.assertRegex(self.python(program), rf"(?s)\['train'\].*\(500000, 2\)\n\d {499999**2}\n500001\n$")
