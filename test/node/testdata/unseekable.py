"""Has botocore upload a body that it cannot rewind, under the location in the first argument, and prints how that went."""

import io
import sys

import botocore.session


class Stream(io.RawIOBase):
    def __init__(self, content):
        self.source = io.BytesIO(content)

    def readinto(self, buffer):
        return self.source.readinto(buffer)


bucket, prefix = sys.argv[1].removeprefix("s3://").split("/", 1)
client, content = botocore.session.get_session().create_client("s3"), b"x" * 1000
try:
    client.put_object(Bucket=bucket, Key=f"{prefix}/stream", Body=Stream(content), ContentLength=len(content))
except Exception as error:
    print("unseekable:", type(error).__name__, error)
else:
    assert client.get_object(Bucket=bucket, Key=f"{prefix}/stream")["Body"].read() == content
    print("unseekable: ok")
