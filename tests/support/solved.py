"""Each file is solved, and its reports are drawn, once for all the tests and all their processes."""

import fcntl
import hashlib
import json
import os
import pickle
import tomllib
from contextlib import contextmanager
from pathlib import Path

import designer


class Solved:
    """Files with the same tables share a result. It is not to be changed."""

    def __init__(self, tmp_path_factory):
        own = tmp_path_factory.getbasetemp()
        self._root = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "solved"

    @contextmanager
    def _alone_in(self, path):
        tables = json.dumps(tomllib.loads(Path(path).read_text("utf-8")), sort_keys=True)
        folder = self._root / hashlib.sha256(tables.encode()).hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
        with open(folder / "lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield folder

    def result(self, path):
        with self._alone_in(path) as folder:
            if not (kept := folder / "result.pickle").exists():
                kept.write_bytes(pickle.dumps(designer.run(path)))
            return pickle.loads(kept.read_bytes())

    def folder(self, path):
        """With result.json and both reports."""
        result = self.result(path)
        with self._alone_in(path) as folder:
            if not (folder / "report.pdf").exists():
                result.save(folder)
            return folder
