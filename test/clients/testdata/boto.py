"""One step of the boto3 test: boto.py ENDPOINT CA_FILE STEP"""
import pathlib
import sys

import boto3
import urllib3
from botocore.config import Config

endpoint, ca, step = sys.argv[1:]
s3 = boto3.client("s3", endpoint_url=endpoint, verify=ca)


def keys():
    return [item["Key"] for item in s3.list_objects_v2(Bucket="data")["Contents"]]


if step == "upload":
    for path in pathlib.Path("up").rglob("*"):
        if path.is_file():
            s3.upload_file(str(path), "data", str(path.relative_to("up")))
elif step == "download":
    for key in keys():
        path = pathlib.Path("down", key)
        path.parent.mkdir(parents=True, exist_ok=True)
        s3.download_file("data", key, str(path))
else:
    # With no retries, a stall on the request after an empty PUT is an error.
    config = Config(signature_version="s3v4", read_timeout=20, retries={"total_max_attempts": 1})
    strict = boto3.client("s3", endpoint_url=endpoint, verify=ca, config=config)
    for body in (b"", b"", b"after"):
        strict.put_object(Bucket="data", Key="next", Body=body, Metadata={"note": "kept"})
    assert strict.head_object(Bucket="data", Key="next")["Metadata"] == {"note": "kept"}

    # The store's refusal arrives, though boto3 reads nothing until it has sent all.
    for size in (3 << 20, 30 << 20) * 3:
        try:
            strict.put_object(Bucket="absent", Key="large", Body=bytes(size))
            sys.exit("a bucket that does not exist took an object")
        except strict.exceptions.NoSuchBucket:
            pass

    # A form is for browsers, which cannot reach an agent.
    if endpoint.startswith("https"):
        form = strict.generate_presigned_post("data", "form/${filename}")
        fields = {**form["fields"], "file": ("a b.txt", b"posted")}
        response = urllib3.PoolManager(ca_certs=ca).request("POST", form["url"], fields=fields)
        assert response.status == 204, response.data
        assert s3.get_object(Bucket="data", Key="form/a b.txt")["Body"].read() == b"posted"

    s3.delete_objects(Bucket="data", Delete={"Objects": [{"Key": key} for key in keys()]})
