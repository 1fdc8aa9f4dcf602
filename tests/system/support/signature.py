"""Signature Version 4 once more, so that the tests need not trust the signer under test."""

import hashlib
import hmac
import re
import urllib.parse


def authorization(key_id, secret, method, path, query, headers, region="us-east-1"):
    """The path and the query are encoded, and the headers' names are in lower case."""
    stamp, names = headers["x-amz-date"], sorted(headers)
    scope = [stamp[:8], region, "s3", "aws4_request"]
    request = "\n".join([method, path, query, *(f"{name}:{headers[name]}" for name in names), "",
                         ";".join(names), headers["x-amz-content-sha256"]])
    text = "\n".join(["AWS4-HMAC-SHA256", stamp, "/".join(scope),
                      hashlib.sha256(request.encode()).hexdigest()])
    signature = f"AWS4{secret}".encode()
    for part in *scope, text:
        signature = hmac.digest(signature, part.encode(), "sha256")
    return (f"AWS4-HMAC-SHA256 Credential={key_id}/{'/'.join(scope)}, "
            f"SignedHeaders={';'.join(names)}, Signature={signature.hex()}")


def is_signed(request, key_id, secret, region="us-east-1"):
    """Verifies a proxy's Request as Amazon does, which decodes the URL and encodes it afresh."""
    url = urllib.parse.urlsplit(request.path)
    pairs = sorted(urllib.parse.parse_qsl(url.query, keep_blank_values=True))
    given = request.headers["Authorization"]
    names = {*re.search("SignedHeaders=([^,]*)", given)[1].split(";"), "host",
             *(name.lower() for name in request.headers if name.lower().startswith("x-amz-"))}
    return given == authorization(
        key_id, secret, request.method, urllib.parse.quote(urllib.parse.unquote(url.path)),
        urllib.parse.urlencode(pairs, quote_via=urllib.parse.quote),
        {name: ",".join(request.headers.get_all(name)) for name in names}, region)
