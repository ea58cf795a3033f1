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
    """By their names, such as AlexMI.zip."""
    api = os.environ.get("HARNESS_FII_URL") or API
    if not re.match(r"https?://[\w\[]", api, re.IGNORECASE):
        raise DownloadError("HARNESS_FII_URL must be an address that starts with https://")
    url = f"{api.rstrip('/')}/records/{RECORDS[paradigm]}"
    record, files = get_json(url), {}
    try:
        for entry in record["files"]:
            name, checksum = entry["key"], entry["checksum"]
            if not _CHECKSUM.fullmatch(checksum):
                raise ValueError(checksum)
            address = f"{url}/files/{quote(name)}/content"
            files[name] = RemoteFile(name, address, int(entry["size"]), checksum)
    except (KeyError, TypeError, ValueError) as error:
        raise DownloadError(
            f"record {RECORDS[paradigm]} does not list files with their sizes and checksums"
        ) from error
    return files
