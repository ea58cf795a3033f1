"""What Zenodo says of the corpus's files."""

import os
import re
from urllib.parse import quote

from harness.errors import DownloadError
from harness.fetching.transfer import RemoteFile, get_json

API = "https://zenodo.org/api"
# Each is one version of a record, so its files never change.
RECORDS = {"MI": 21687278, "P300": 21688242}
_CHECKSUM = re.compile(r"(md5|sha1|sha256|sha512):[0-9a-f]+", re.IGNORECASE)


def listed_files(paradigm: str) -> dict[str, RemoteFile]:
    """Return the files of a paradigm's record by their names, such as AlexMI.zip."""
    api = os.environ.get("HARNESS_FII_URL") or API
    if not re.match(r"https?://[\w\[]", api, re.IGNORECASE):
        raise DownloadError("HARNESS_FII_URL must be an address that starts with https://")
    api, path = api.rstrip("/"), f"records/{RECORDS[paradigm]}"
    record, files = get_json(f"{api}/{path}"), {}
    try:
        for entry in record["files"]:
            name, checksum = entry["key"], entry["checksum"]
            if not _CHECKSUM.fullmatch(checksum):
                raise ValueError(checksum)
            urls = [f"{api}/{path}/files/{quote(name)}/content"]
            # The API is reported to ignore `Range`, and the web site's own link to honour it.
            if api.endswith("/api"):
                urls.append(f"{api.removesuffix('/api')}/{path}/files/{quote(name)}")
            files[name] = RemoteFile(name, tuple(urls), int(entry["size"]), checksum)
    except (KeyError, TypeError, ValueError) as error:
        raise DownloadError(
            f"record {RECORDS[paradigm]} does not list files with their sizes and checksums"
        ) from error
    return files
