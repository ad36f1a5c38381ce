package backend_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/checksum"
	"github.com/certsts/certsts/internal/s3/sigv4"
	"github.com/certsts/certsts/internal/s3/xmltree"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fakestore"
)

// A world is a backend in front of a fake store that holds the object "old".
type world struct {
	*backend.Store
	ctx  context.Context
	fake *fakestore.Store
}

var (
	absent   = backend.Precondition{Absent: true}
	mismatch = backend.Precondition{ETag: "0"}
	large    = strings.Repeat("x", 1<<20)
)

func (w world) keptOld() bool {
	return w.fake.Objects["old"] != nil && w.fake.Objects["old"].Content == "old"
}

func (w world) putWithTrailer(headers ...string) bool {
	r := request("PUT new", headers...)
	r.SetStream(strings.NewReader(large), int64(len(large)), checksum.CRC32)
	return finish(w.PutObject(w.ctx, r, backend.Precondition{})) == nil && w.fake.Objects["new"].Content == large
}

// begin returns the route of a new upload, without a method.
func (w world) begin(key string, headers ...string) string {
	created, _, _ := w.Fetch(w.ctx, request("POST "+key+"?uploads", headers...))
	return key + "?uploadId=" + created.Get("UploadId")
}

func (w world) complete(upload string, p backend.Precondition, headers ...string) error {
	return finish(w.CompleteUpload(w.ctx, request("POST "+upload, headers...), xmltree.Branch("CompleteMultipartUpload"), p))
}

// refusesOrKeeps reports whether an upload with a setting is refused, or else makes an object that has it.
func (w world) refusesOrKeeps(header string, has func(*fakestore.Object) bool) bool {
	if err := w.CheckUploadSettings(w.ctx, request("POST new?uploads", header)); err != nil {
		return backend.StatusOf(err) == http.StatusNotImplemented
	}
	return w.complete(w.begin("new", header), backend.Precondition{}) == nil && has(w.fake.Objects["new"])
}

func (w world) copy(source, to string, p backend.Precondition, headers ...string) error {
	return finish(w.CopyObject(w.ctx, request("PUT "+to, append(headers, "X-Amz-Copy-Source: data/"+source)...), object(source), p))
}

// Each scenario reports whether the client got what S3 would have given it, or else a refusal.
var scenarios = map[backend.Quirk]func(w world) bool{
	backend.RejectsChecksumTrailers: func(w world) bool { return w.putWithTrailer() },
	backend.NeedsChunkedCoding:      func(w world) bool { return w.putWithTrailer("Content-Encoding: gzip") },
	backend.ReadsRefusedBody: func(w world) bool {
		err := finish(w.Do(w.ctx, withContent(request("PUT "+fakestore.ForbiddenKey), large)))
		return backend.StatusOf(err) == http.StatusForbidden && w.fake.Smuggled.Load() == 0
	},
	backend.DropsUploadTags: func(w world) bool {
		return w.refusesOrKeeps("X-Amz-Tagging: a=b", func(o *fakestore.Object) bool { return o.Tags == "a=b" })
	},
	backend.DropsUploadLocks: func(w world) bool {
		return w.refusesOrKeeps("X-Amz-Object-Lock-Legal-Hold: ON", func(o *fakestore.Object) bool { return o.LegalHold })
	},
	backend.DropsCopySettings: func(w world) bool {
		err := w.copy("old", "new", backend.Precondition{}, "X-Amz-Tagging: a=b", "X-Amz-Tagging-Directive: REPLACE")
		return err == nil && w.fake.Objects["new"].Tags == "a=b"
	},
	backend.DropsBucketTags: func(w world) bool {
		w.fake.BucketExists = false
		err := finish(w.CreateBucket(w.ctx, request("PUT "), nil, sigv4.Query{{Name: "a", Value: "b"}}))
		return err == nil && w.fake.BucketTags.Encode() == "a=b"
	},
	backend.OverflowsRetention: func(w world) bool {
		r := request("PUT new", "X-Amz-Object-Lock-Mode: COMPLIANCE", "X-Amz-Object-Lock-Retain-Until-Date: 2107-01-01T00:00:00Z")
		return finish(w.PutObject(w.ctx, withContent(r, "x"), backend.Precondition{})) == nil && w.fake.Objects["new"].RetainUntil.Year() >= 2106
	},
	backend.IgnoresPutPrecondition: func(w world) bool {
		return finish(w.PutObject(w.ctx, withContent(request("PUT old", "If-None-Match: *"), "x"), absent)) != nil && w.keptOld()
	},
	backend.IgnoresCompletePrecondition: func(w world) bool {
		return w.complete(w.begin("old"), absent, "If-None-Match: *") != nil && w.keptOld()
	},
	backend.IgnoresDeletePrecondition: func(w world) bool {
		return finish(w.DeleteObject(w.ctx, request("DELETE old", `If-Match: "0"`), mismatch)) != nil && w.keptOld()
	},
	backend.IgnoresBatchPrecondition: func(w world) bool {
		batch := w.NewBatchDelete(w.ctx, request("POST ?delete"))
		defer batch.Close()
		if err := batch.Check(object("old"), mismatch); err != nil {
			return backend.StatusOf(err) == http.StatusPreconditionFailed
		}
		_, err := batch.Send(xmltree.Branch("Delete", xmltree.Branch("Object", xmltree.Leaf("Key", "old"), xmltree.Leaf("ETag", "0"))))
		return err == nil && w.keptOld()
	},
	backend.IgnoresCopyPrecondition: func(w world) bool {
		w.fake.Objects["other"] = &fakestore.Object{Content: "other"}
		return w.copy("other", "old", absent, "If-None-Match: *") != nil && w.keptOld()
	},
	backend.IgnoresSourcePrecondition: func(w world) bool {
		return backend.StatusOf(w.copy("old", "new", backend.Precondition{}, `X-Amz-Copy-Source-If-Match: "0"`)) == http.StatusPreconditionFailed
	},
	backend.NeedsUnquotedIfMatch: func(w world) bool {
		etag := w.fake.Objects["old"].ETag()
		r := withContent(request("PUT old", "If-Match: "+strconv.Quote(etag)), "x")
		return finish(w.PutObject(w.ctx, r, backend.Precondition{ETag: etag})) == nil
	},
	backend.CopiesDeletedSource: func(w world) bool {
		w.fake.Objects["old"].Deleted = true
		return backend.StatusOf(w.copy("old", "new", backend.Precondition{})) == http.StatusNotFound
	},
	backend.DecodesPartSourceTwice: func(w world) bool {
		w.fake.Objects["%6fld"] = &fakestore.Object{Content: "authorized"}
		upload := w.begin("new")
		err := finish(w.CopyPart(w.ctx, request("PUT "+upload+"&partNumber=1", "X-Amz-Copy-Source: data/%256fld"), object("%6fld")))
		return err == nil && w.complete(upload, backend.Precondition{}) == nil && w.fake.Objects["new"].Content == "authorized"
	},
	backend.IgnoresCopyEncryption: func(w world) bool {
		return w.copy("old", "new", backend.Precondition{}, "X-Amz-Server-Side-Encryption: aws:kms") == nil && w.fake.Objects["new"].Encrypted
	},
	backend.IgnoresCustomerKeys: func(w world) bool {
		return w.refusesOrProtects("X-Amz-Server-Side-Encryption-Customer-Algorithm: AES256", func(o *fakestore.Object) bool { return o.Encrypted })
	},
	backend.IgnoresUnknownBucketSetting: func(w world) bool {
		err := finish(w.WriteBucketSetting(w.ctx, request("DELETE ?encryption"), "encryption"))
		return (err == nil || errors.Is(err, backend.ErrUnknownSubresource)) && w.fake.BucketExists
	},
	backend.IgnoresUnknownSubresource: func(w world) bool {
		w.fake.Objects["old"].Content = "<secret/>"
		root, header, err := w.Fetch(w.ctx, request("GET old?attributes"))
		read := backend.SubresourceRead{Name: "attributes", OnObject: true}
		return err == nil && (root.Name == "secret") == (w.CheckSubresource(read, header, root.Name) != nil)
	},
	backend.ResolvesDirMarkers: func(w world) bool {
		w.fake.Objects["dir/"] = &fakestore.Object{Tags: "secret=1"}
		err := w.GuardDirMarkerAlias(w.ctx, request("GET dir?tagging"))
		if err == nil {
			err = finish(w.Do(w.ctx, request("GET dir?tagging")))
		}
		return backend.StatusOf(err) == http.StatusNotFound
	},
	backend.OmitsSizeIn416: func(w world) bool {
		w.fake.Objects["empty"] = &fakestore.Object{}
		refusal, ok := errors.AsType[*backend.Refusal](finish(w.GetObject(w.ctx, request("GET empty", "Range: bytes=0-9"))))
		return ok && xmltree.Branch("Error", refusal.Fields...).Get("ActualObjectSize") == "0"
	},
	backend.OmitsCompletedETag: func(w world) bool {
		upload, err := w.BeginUpload(w.ctx, request("POST new"))
		if err != nil {
			return false
		}
		header, err := upload.Complete(w.ctx, upload.Request(http.MethodPost).WithDocument(xmltree.Branch("CompleteMultipartUpload")))
		return err == nil && backend.Unquote(header.Get("Etag")) == w.fake.Objects["new"].ETag()
	},
}

func TestWorkarounds(t *testing.T) {
	for i, info := range backend.Quirks {
		quirk, config := backend.Quirk(i), backend.Config{}
		if kinds := info.Detection.Kinds; kinds != nil {
			config.Profile.Kind = kinds[0]
		}
		scenario := scenarios[quirk]
		if scenario == nil {
			scenario = otherKeyScenarios[quirk]
		}
		if scenario == nil {
			scenario = settingScenarios[quirk]
		}
		for _, c := range []struct {
			name                    string
			quirky, disabled, right bool
		}{
			{name: "works around the quirk", quirky: true, right: true},
			{name: "is needed for the quirk", quirky: true, disabled: true},
			{name: "does no harm without the quirk", right: true},
			{name: "is not needed without the quirk", disabled: true, right: true},
		} {
			t.Run(info.Name+"/"+c.name, func(t *testing.T) {
				t.Parallel()
				fake := fakestore.New()
				if c.quirky {
					fake = fakestore.New(info.Name)
				}
				fake.Objects["old"] = &fakestore.Object{Content: "old"}
				w := world{connect(t, fake, config), t.Context(), fake}
				if c.disabled {
					w.DisableWorkaround(quirk)
				}
				expect.Equal(t, "whether the client gets S3's result", scenario(w), c.right)
			})
		}
	}
}

func TestUploadProbeFailsClosed(t *testing.T) {
	forbid := func(w http.ResponseWriter) {
		w.WriteHeader(http.StatusForbidden)
		_, _ = io.WriteString(w, "<Error><Code>AccessDenied</Code></Error>")
	}
	fake := fakestore.New("drops-upload-tags")
	for name, c := range map[string]struct {
		store http.HandlerFunc
		says  string
	}{
		"the store forbids every upload": {func(w http.ResponseWriter, _ *http.Request) { forbid(w) }, "the store denied it"},
		"its response cannot be read":    {func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "<html") }, "cannot be used"},
		"it forbids the probe's own key": {func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path != "/data/new" {
				forbid(w)
				return
			}
			fake.ServeHTTP(w, r)
		}, "drops the tags"},
	} {
		t.Run(name, func(t *testing.T) {
			store := connect(t, c.store, backend.Config{})
			expect.Fails(t, store.CheckUploadSettings(t.Context(), request("POST new?uploads", "X-Amz-Tagging: a=b")), c.says)
		})
	}
}

func TestADeadlineOfTheGatewayIsNotTheClientsFault(t *testing.T) {
	store := connect(t, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/data/hangs" {
			<-r.Context().Done()
		}
	}), backend.Config{})
	expect.NoError(t, finish(store.DoAsIs(t.Context(), request("GET key")))) // this loads the store's key
	ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
	defer cancel()
	expect.Fails(t, finish(store.DoAsIs(ctx, request("GET hangs"))), "the store behind the gateway is unreachable")
}
