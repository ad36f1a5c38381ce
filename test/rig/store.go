package rig

import (
	"bytes"
	"crypto/rand"
	"crypto/tls"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"golang.org/x/sys/unix"

	"github.com/certsts/certsts/test/expect"
)

// An Upstream is what a gateway forwards to.
type Upstream struct {
	URL string
	Key Credentials
	// CAFile is set for one that speaks TLS.
	CAFile string
}

// Args returns the operator's flags for it.
func (u Upstream) Args() []string {
	return []string{"--upstream-endpoint", u.URL, "--upstream-ca-file", u.CAFile}
}

// Env returns the operator's variables for it.
func (u Upstream) Env() []string {
	return []string{"AWS_ACCESS_KEY_ID=" + u.Key.AccessKeyID, "AWS_SECRET_ACCESS_KEY=" + u.Key.SecretAccessKey}
}

// A Store is a real S3 store: versitygw, on a folder.
type Store struct {
	Upstream
	*Process
	// Direct goes around the gateway.
	Direct *s3.Client

	address, dir, minio string
	flags               []string
}

// NewUpstreamKey returns a key that a search of the logs cannot find by chance.
func NewUpstreamKey() Credentials {
	key := Credentials{AccessKeyID: "STORE" + rand.Text()[:15], SecretAccessKey: rand.Text()}
	noteSecret(key.SecretAccessKey)
	return key
}

// StartStore starts a store that has the buckets.
func StartStore(t T, buckets ...string) *Store {
	t.Helper()
	return startStore(t, &Store{}, nil, buckets)
}

// StartPeerStore is StartStore with the MinIO server in PEER_MINIO, if there is one.
func StartPeerStore(t T, buckets ...string) *Store {
	t.Helper()
	return startStore(t, &Store{minio: os.Getenv("PEER_MINIO")}, nil, buckets)
}

// MinIO prepares a server that calls nobody.
func MinIO(binary, address, certs, data string, key Credentials) *exec.Cmd {
	return With(Command(binary, "server", "--quiet", "--address", address, "--certs-dir", certs, data), "HOME="+certs,
		"MINIO_ROOT_USER="+key.AccessKeyID, "MINIO_ROOT_PASSWORD="+key.SecretAccessKey, "MINIO_UPDATE=off", "MINIO_BROWSER=off")
}

// StartTLSStore is StartStore with the site's serving certificate.
func (s *Site) StartTLSStore(t T, buckets ...string) *Store {
	t.Helper()
	return startStore(t, &Store{}, s, buckets)
}

func startStore(t T, s *Store, site *Site, buckets []string) *Store {
	t.Helper()
	s.address, s.dir = FreeAddress(t), t.TempDir()
	s.Upstream = Upstream{URL: "http://" + s.address, Key: NewUpstreamKey()}
	transport := &http.Transport{DisableCompression: true, DisableKeepAlives: true}
	if site != nil {
		s.URL, s.CAFile, transport.TLSClientConfig = "https://"+s.address, site.Path("server", "ca.crt"), &tls.Config{RootCAs: site.Roots()}
		s.flags = []string{"--cert", site.Path("server", "tls.crt"), "--key", site.Path("server", "tls.key")}
	}
	s.Direct = S3Client(s.URL, &http.Client{Transport: transport}, s.Key)
	s.Start(t)
	for _, bucket := range buckets {
		_, err := s.Direct.CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: &bucket})
		expect.NoError(t, err)
	}
	return s
}

// Start starts the store, or starts it again after Kill.
func (s *Store) Start(t T) {
	t.Helper()
	folder := func(name string) string {
		path := filepath.Join(s.dir, name)
		expect.NoError(t, os.MkdirAll(path, 0o700))
		return path
	}
	if s.minio != "" {
		s.Process = Start(t, MinIO(s.minio, s.address, folder("certs"), folder("buckets"), s.Key))
		s.Await(t, "it was ready", func() error { return Probe(t, s.URL+"/minio/health/cluster").Is(http.StatusOK, "") })
		return
	}
	args := slices.Concat(s.flags, []string{"--port", s.address, "--keep-alive", "--quiet", "posix", "--versioning-dir", folder("versions")})
	if unix.Setxattr(s.dir, "user.probe", []byte("1"), 0) != nil {
		args = append(args, "--sidecar", folder("metadata"))
	}
	s.Process = Start(t, With(Command(Tool(t, "versitygw"), append(args, folder("buckets"))...),
		"ROOT_ACCESS_KEY="+s.Key.AccessKeyID, "ROOT_SECRET_KEY="+s.Key.SecretAccessKey))
	s.AwaitPort(t, s.address)
}

// Put stores an object.
func (s *Store) Put(t T, bucket, key string, content []byte) {
	t.Helper()
	_, err := s.Direct.PutObject(t.Context(), &s3.PutObjectInput{Bucket: &bucket, Key: &key, Body: bytes.NewReader(content)})
	expect.NoError(t, err)
}

// Get returns an object's content.
func (s *Store) Get(t T, bucket, key string) []byte {
	t.Helper()
	object, err := s.Direct.GetObject(t.Context(), &s3.GetObjectInput{Bucket: &bucket, Key: &key})
	if err != nil {
		t.Fatalf("reading %q from the store: %v", key, err)
	}
	defer object.Body.Close()
	content, err := io.ReadAll(object.Body)
	expect.NoError(t, err)
	return content
}

// Keys lists a bucket's objects, and then its unfinished uploads.
func (s *Store) Keys(t T, bucket string) (keys []string) {
	t.Helper()
	objects, err := s.Direct.ListObjectsV2(t.Context(), &s3.ListObjectsV2Input{Bucket: &bucket})
	expect.NoError(t, err)
	for _, object := range objects.Contents {
		keys = append(keys, *object.Key)
	}
	uploads, err := s.Direct.ListMultipartUploads(t.Context(), &s3.ListMultipartUploadsInput{Bucket: &bucket})
	expect.NoError(t, err)
	for _, upload := range uploads.Uploads {
		keys = append(keys, *upload.Key+" (unfinished)")
	}
	return keys
}
