package rig

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"io"
	"net/http"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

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

// A StoreKind is one of the real S3 stores.
type StoreKind string

// The stores. MinIO is the binary that PEER_MINIO names.
const (
	Versitygw StoreKind = "versitygw"
	Ceph      StoreKind = "ceph"
	MinIO     StoreKind = "minio"
	Garage    StoreKind = "garage"
	SeaweedFS StoreKind = "seaweedfs"
)

// StoreKinds lists them in the order of the docs' tables.
var StoreKinds = []StoreKind{Versitygw, Ceph, MinIO, Garage, SeaweedFS}

// StoreIs reports whether the chosen store is one of some kinds.
func StoreIs(kinds ...StoreKind) bool { return slices.Contains(kinds, ChosenStore) }

// ChosenStore is the store that CERTSTS_TEST_STORE names, and by default the one that needs only Go.
var ChosenStore = cmp.Or(StoreKind(os.Getenv("CERTSTS_TEST_STORE")), Versitygw)

// A Store is a running store.
type Store struct {
	Upstream
	*Process
	// Direct goes around the gateway.
	Direct *s3.Client
	HTTP   *http.Client

	kind                            StoreKind
	address, dir, certFile, keyFile string
	// Region is the one that the store wants in signatures.
	Region string
	// args keeps a store's ports the same across a restart.
	args []string
}

// NewUpstreamKey returns a key that a search of the logs cannot find by chance. It has the form that Garage demands.
func NewUpstreamKey() Credentials {
	key := Credentials{AccessKeyID: "GK" + randomHex(24), SecretAccessKey: randomHex(64)}
	noteSecret(key.SecretAccessKey)
	return key
}

// StartStore starts a store that has the buckets.
func StartStore(t T, buckets ...string) *Store {
	t.Helper()
	return startStore(t, ChosenStore, FreeAddress(t), nil, buckets)
}

// StartStoreOfKind is StartStore for a test that needs one kind, whichever is chosen.
func StartStoreOfKind(t T, kind StoreKind, buckets ...string) *Store {
	t.Helper()
	return startStore(t, kind, FreeAddress(t), nil, buckets)
}

// StartStoreAt is StartStore on an address of a network namespace that has no route out.
func StartStoreAt(t T, host string, buckets ...string) *Store {
	t.Helper()
	return startStore(t, ChosenStore, strings.Replace(FreeAddress(t), "127.0.0.1", host, 1), nil, buckets)
}

// StartStoreOn is StartStoreAt with a fixed port.
func StartStoreOn(t T, address string, buckets ...string) *Store {
	t.Helper()
	return startStore(t, ChosenStore, address, nil, buckets)
}

// StartTLSStore is StartStore with the site's serving certificate.
func (s *Site) StartTLSStore(t T, buckets ...string) *Store {
	t.Helper()
	return startStore(t, ChosenStore, FreeAddress(t), s, buckets)
}

func startStore(t T, kind StoreKind, address string, site *Site, buckets []string) *Store {
	t.Helper()
	s := &Store{kind: kind, address: address, dir: t.TempDir(), Region: Region}
	if kind == Garage {
		s.Region = garageRegion
	}
	s.Upstream = Upstream{URL: "http://" + s.address, Key: NewUpstreamKey()}
	transport := &http.Transport{DisableCompression: true, DisableKeepAlives: true}
	if site != nil {
		s.URL, s.CAFile = "https://"+s.address, site.Path("server", "ca.crt")
		s.certFile, s.keyFile = site.Path("server", "tls.crt"), site.Path("server", "tls.key")
		transport.TLSClientConfig = &tls.Config{RootCAs: site.Roots()}
	}
	s.HTTP = &http.Client{Transport: transport}
	// Not every store takes and returns checksums as the SDK expects by default.
	s.Direct = s3.New(S3Client(s.URL, s.HTTP, s.Key).Options(), func(o *s3.Options) {
		o.RequestChecksumCalculation, o.Region = aws.RequestChecksumCalculationWhenRequired, s.Region
		o.ResponseChecksumValidation = aws.ResponseChecksumValidationWhenRequired
	})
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
	switch s.kind {
	case Versitygw:
		s.startVersitygw(t)
	case Ceph:
		s.startCeph(t)
	case MinIO:
		s.startMinIO(t)
	case Garage:
		s.startGarage(t)
	case SeaweedFS:
		s.startSeaweedFS(t)
	default:
		t.Fatalf("CERTSTS_TEST_STORE must be one of %s", StoreKinds)
	}
}

// Call signs a request with the store's own key, and sends it around the gateway. It is like Server.Call.
func (s *Store) Call(t T, route, body string, headers ...string) Response {
	t.Helper()
	return Send(t, s.HTTP, signFor(t, NewRequest(t, s.URL, route, body, headers...), s.Key, s.Region, time.Now()))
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
