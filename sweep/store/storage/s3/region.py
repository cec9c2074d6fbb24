"""Find the region of a bucket that is not in the configured one.

Only the region's name is taken from the server, and never an address. So an endpoint that the user
has configured stays in use.
"""

import re

from botocore.awsrequest import AWSRequest
from botocore.exceptions import BotoCoreError
from botocore.httpsession import URLLib3Session
from botocore.utils import get_environ_proxies

from sweep.errors import OutageError
from sweep.store.storage.s3.aws import Access

_WRONG_REGION = re.compile(
    "redirect without LOCATION|status code: 30[17]"
    "|AuthorizationHeaderMalformed|IllegalLocationConstraintException"
)
_NAMED_REGION = re.compile("<Region>([^<]+)</Region>")
_REGION_NAME = re.compile("[A-Za-z0-9_-]+")  # without an endpoint, it becomes part of a host's name
_DEFAULT_REGION = "us-east-1"
_TIMEOUT_SECONDS = 30


def region_after(answer: str, bucket: str, access: Access) -> str | None:
    """The bucket's region, if this answer to a request says that it went to another."""
    if not _WRONG_REGION.search(answer):
        return None
    named = _NAMED_REGION.search(answer)
    region = named[1] if named else _ask_for_region(bucket, access)
    return region if _REGION_NAME.fullmatch(region) else None


def _ask_for_region(bucket: str, access: Access) -> str:
    """The region that the server names for a bucket, or "" if it names none.

    S3 names it in a header, even to a request with no signature. obstore shows no headers, so
    this request is made with botocore.
    """
    region = access.config.get("region", _DEFAULT_REGION)
    endpoint = access.config.get("endpoint", f"https://s3.{region}.amazonaws.com")
    url = f"{endpoint.rstrip('/')}/{bucket}"
    session = URLLib3Session(
        verify=access.authorities or True,
        proxies=get_environ_proxies(url),
        timeout=_TIMEOUT_SECONDS,
    )
    try:
        response = session.send(AWSRequest("HEAD", url).prepare())
    except BotoCoreError as error:
        raise OutageError(f"the bucket {bucket}", "it does not tell its region") from error
    finally:
        session.close()
    return str(response.headers.get("x-amz-bucket-region", ""))
