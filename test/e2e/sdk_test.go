package e2e

import (
	"bytes"
	"errors"
	"io"
	"maps"
	"slices"
	"testing"

	"github.com/aws/aws-sdk-go-v2/feature/s3/transfermanager"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/s3utils"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

var data = new("data")

// Ceph 16 predates them, and SeaweedFS only verifies them.
var keepsChecksums = !rig.StoreIs(rig.Ceph, rig.SeaweedFS)

// objects returns every awkward key with small content, and two of them empty and multipart.
func objects() map[string][]byte {
	all := map[string][]byte{"empty +%?#": {}, "multi/part +%?#&=é": fixture.Content(17<<20 + 3), "directory/": {}}
	for i, key := range fixture.AwkwardKeys {
		all[key] = fixture.Content(100 + i)
	}
	return all
}

func readAll(t *testing.T, body io.ReadCloser) []byte {
	t.Helper()
	content, err := io.ReadAll(body)
	expect.NoError(t, errors.Join(err, body.Close()))
	return content
}

func TestAWSSDKRoundTrip(t *testing.T) {
	t.Parallel()
	for _, checksums := range []string{"auto", "strip"} {
		st := setup{args: []string{"--upstream-checksums", checksums}}.start(t)
		client, ctx := st.SDK(st.all), t.Context()
		var batch types.Delete
		for key, content := range objects() {
			_, err := transfermanager.New(client).UploadObject(ctx, &transfermanager.UploadObjectInput{Bucket: data, Key: &key, Body: bytes.NewReader(content)})
			expect.NoError(t, err)
			expect.Equal(t, key+" in the store", st.store.Get(t, "data", key), content)
			original, err := client.GetObject(ctx, &s3.GetObjectInput{Bucket: data, Key: &key})
			expect.NoError(t, err)
			expect.Equal(t, key+", verified against its checksum", readAll(t, original.Body), content)
			if key == "directory/" {
				continue // versitygw cannot copy one
			}

			_, err = client.CopyObject(ctx, &s3.CopyObjectInput{Bucket: new("other"), Key: &key, CopySource: new(s3utils.EncodePath("data/" + key))})
			expect.NoError(t, err)
			object, err := client.GetObject(ctx, &s3.GetObjectInput{Bucket: new("other"), Key: &key})
			expect.NoError(t, err)
			expect.Equal(t, "the copy of "+key, readAll(t, object.Body), content)

			presigned, err := s3.NewPresignClient(client).PresignGetObject(ctx, &s3.GetObjectInput{Bucket: data, Key: &key})
			expect.NoError(t, err)
			expect.Equal(t, key+" by URL", []byte(rig.Get(t, st.HTTP, presigned.URL).OK(t).Body), content)
		}
		var listed []string
		for pages := s3.NewListObjectsV2Paginator(client, &s3.ListObjectsV2Input{Bucket: data, MaxKeys: new(int32(3))}); pages.HasMorePages(); {
			page, err := pages.NextPage(ctx)
			expect.NoError(t, err)
			for _, object := range page.Contents {
				listed, batch.Objects = append(listed, *object.Key), append(batch.Objects, types.ObjectIdentifier{Key: object.Key})
			}
		}
		expect.Equal(t, "the listing", slices.Sorted(slices.Values(listed)), slices.Sorted(maps.Keys(objects())))
		// The SDK sends a CRC32 here, and no Content-MD5.
		_, err := client.DeleteObjects(ctx, &s3.DeleteObjectsInput{Bucket: data, Delete: &batch})
		expect.NoError(t, err)
		st.wantKeys(t)
	}
}

func TestMinioGoRoundTrip(t *testing.T) {
	t.Parallel()
	st := setup{tls: true}.start(t)
	client, ctx := st.Minio(t, st.site.Client(t, "readwrite")), t.Context()
	expect.NoError(t, client.MakeBucket(ctx, "made", minio.MakeBucketOptions{}))
	for key, content := range objects() {
		_, err := client.PutObject(ctx, "made", key, bytes.NewReader(content), int64(len(content)), minio.PutObjectOptions{})
		expect.NoError(t, err)
		expect.Equal(t, key+" in the store", st.store.Get(t, "made", key), content)
		object, err := client.GetObject(ctx, "made", key, minio.GetObjectOptions{})
		expect.NoError(t, err)
		expect.Equal(t, key, readAll(t, object), content)
	}
	var listed []string
	for object := range client.ListObjects(ctx, "made", minio.ListObjectsOptions{Recursive: true, UseV1: true}) {
		expect.NoError(t, object.Err)
		listed = append(listed, object.Key)
	}
	expect.Equal(t, "the listing", slices.Sorted(slices.Values(listed)), slices.Sorted(maps.Keys(objects())))
	for failure := range client.RemoveObjects(ctx, "made", client.ListObjects(ctx, "made", minio.ListObjectsOptions{Recursive: true}), minio.RemoveObjectsOptions{}) {
		expect.NoError(t, failure.Err)
	}
	expect.NoError(t, client.RemoveBucket(ctx, "made"))
	exists, err := client.BucketExists(ctx, "made")
	expect.NoError(t, err)
	expect.Equal(t, "whether the bucket exists", exists, false)
}

func TestEveryChecksumOfTheSDK(t *testing.T) {
	t.Parallel()
	st := setup{}.start(t)
	content := fixture.Content(200_000)
	for _, algorithm := range []types.ChecksumAlgorithm{"CRC32", "CRC32C", "CRC64NVME", "SHA1", "SHA256"} {
		_, err := st.SDK(st.all).PutObject(t.Context(), &s3.PutObjectInput{Bucket: data, Key: new("key"), Body: bytes.NewReader(content), ChecksumAlgorithm: algorithm})
		expect.NoError(t, err)
		stored := st.Call(t, st.all, "HEAD /data/key", "", "X-Amz-Checksum-Mode: ENABLED").Header.Get("X-Amz-Checksum-" + string(algorithm))
		expect.Equal(t, "whether the store has the "+string(algorithm), stored != "", keepsChecksums)
	}
}
