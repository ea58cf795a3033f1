"""A server on loopback that answers as Zenodo's API does, and archives of simulated sessions."""

import hashlib
import io
import json
import re
import tempfile
import threading
import zipfile
from dataclasses import replace
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

from harness.data.ny import write_ny
from harness.data.simulate import simulate_session

HANDS, FOOT = ("left_hand", "right_hand"), ("right_hand", "feet")
ALL = (*HANDS, "feet")
# As in the authors' downloader.
STUDY = {
    "AlexMI": (*FOOT, "rest"),
    "BNCI2014001": ALL,
    "BNCI2014002-Train": FOOT,
    "BNCI2014002-Test": FOOT,
    "BNCI2014004-Train": HANDS,
    "BNCI2014004-Test": HANDS,
    "BNCI2015001": FOOT,
    "Cho2017": HANDS,
    "GrosseWentrup2009": HANDS,
    "Lee2019MI": HANDS,
    "PhysionetMI-T2": (*HANDS, "rest"),
    "Schirrmeister2017": ALL,
    "Shin2017A": HANDS,
    "Weibo2014": ALL,
    "Zhou2016": ALL,
}


@cache
def recordings(name, subjects=1, channels=3):
    """The bytes of each file, by its name."""
    with tempfile.TemporaryDirectory() as folder:
        for subject in range(1, subjects + 1):
            session = simulate_session(
                channels=channels,
                trials=8,
                seconds=1,
                classes=STUDY.get(name, ("nontarget", "target")),
                subject=str(subject),
                seed=sum(name.encode()) + subject,
            )
            stem = Path(folder, f"subject_{subject:02}_session_01")
            write_ny(replace(session, database=name), stem)
        return {path.name: path.read_bytes() for path in sorted(Path(folder).iterdir())}


def zipped(files, top=""):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in files.items():
            # A plain name would be stamped with the time, and the bytes would vary by call.
            entry = zipfile.ZipInfo(top + name) if isinstance(name, str) else name
            archive.writestr(entry, data)
    return content.getvalue()


def archive(name, **size):
    return zipped(recordings(name, **size), f"{name}/")


class Zenodo(ThreadingHTTPServer):
    """archives: their bytes, by name. asked: each request's path and Range.

    replies: functions that answer the next requests for archives, in place of `send`.
    usual: the function that answers the others. web: the one for archives outside /api, if any.
    record_replies: functions that take the next requests for a record, in place of an answer.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/api"
        self.archives, self.checksums, self.replies, self.asked = {}, {}, [], []
        self.usual, self.web, self.record_replies = send, None, []
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    @property
    def downloads(self):
        return [path.split("/")[-2] for path, _ in self.asked if path.endswith("/content")]


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        site, path = self.server, urlsplit(self.path).path
        site.asked.append((self.path, self.headers["Range"]))
        found = re.fullmatch(r"/api/records/(21687278|21688242)(?:/files/(.+)\.zip/content)?", path)
        on_web = re.fullmatch(r"/records/(21687278|21688242)/files/(.+)\.zip", path)
        if on_web and site.web:
            site.web(self, site.archives[on_web[2]])
        elif found and not found[2] and site.record_replies:
            site.record_replies.pop(0)(self)
        elif found and not found[2]:
            files = [
                {
                    "key": f"{name}.zip",
                    "size": len(content),
                    "checksum": f"md5:{site.checksums.get(name, hashlib.md5(content).hexdigest())}",
                }
                for name, content in site.archives.items()
            ]
            self.answer(200, json.dumps({"id": int(found[1]), "files": files}).encode())
        elif found and found[2] in site.archives:
            (site.replies.pop(0) if site.replies else site.usual)(self, site.archives[found[2]])
        else:
            self.answer(404, b'{"status": 404}')

    def answer(self, status, body=b"", headers=(), cut_at=None):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **dict(headers)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body[:cut_at])

    def log_message(self, *_):
        pass


def send(handler, content, cut_at=None):
    if not handler.headers["Range"]:
        return handler.answer(200, content, cut_at=cut_at)
    start = int(re.fullmatch(r"bytes=(\d+)-", handler.headers["Range"])[1])
    place = {"Content-Range": f"bytes {start}-{len(content) - 1}/{len(content)}"}
    return handler.answer(206, content[start:], place, cut_at)


def cut_after(count):
    return lambda handler, content: send(handler, content, count)


def refuse(status, **headers):
    named = {name.replace("_", "-"): value for name, value in headers.items()}
    return lambda handler, _: handler.answer(status, headers=named)
