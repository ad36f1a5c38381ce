package gateway

import (
	"bytes"
	"cmp"
	"context"
	"io"
	"net/http"
	"time"
	"unicode/utf8"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/lib/isotime"
	"github.com/certsts/certsts/internal/lib/reqinfo"
	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

// latestRetention is the last second that Ceph 16 can store. It takes a later date, and keeps one in the past.
var latestRetention = time.Unix(1<<32-1, 0).UTC()

// S3's limits for an object's tags.
const maxObjectTags, maxTagKey, maxTagValue = 10, 128, 256

// objectSettings are what a write asks for beside the content, each as the document that
// sets it, or nil. A policy may have demanded them, and Ceph 16 drops all three from a copy
// and from a multipart upload. So after such a write the gateway reads them back, and sets what is missing.
type objectSettings struct{ tags, retention, legalHold *xmltree.Element }

func (s objectSettings) isZero() bool { return s == objectSettings{} }

func (c *call) objectSettings() (s objectSettings) {
	if c.header[headerTagging] != nil || c.header.Get(headerTaggingDirective) == "REPLACE" {
		s.tags = tagDocument(c.tags)
	}
	if mode, until := c.header.Get(headerLockMode), c.header.Get(headerRetainUntil); mode+until != "" {
		s.retention = retentionDocument(mode, until)
	}
	if status := c.header.Get(headerLegalHold); status == "ON" {
		s.legalHold = xmltree.Branch("LegalHold", xmltree.Leaf("Status", status))
	}
	return s
}

func retentionDocument(mode, until string) *xmltree.Element {
	return xmltree.Branch("Retention", xmltree.Leaf("Mode", mode), xmltree.Leaf("RetainUntilDate", until))
}

// checkSettings refuses beforehand what could not be set afterwards, or a client could leave an object without its settings at will.
func (c *call) checkSettings(s objectSettings) error {
	for i, tag := range c.tags {
		if i >= maxObjectTags || utf8.RuneCountInString(tag.Name) > maxTagKey || utf8.RuneCountInString(tag.Value) > maxTagValue {
			return invalidTag.Newf("an object has at most %d tags, with keys of %d characters and values of %d", maxObjectTags, maxTagKey, maxTagValue)
		}
	}
	if s.retention != nil && (s.retention.Get("Mode") == "" || !c.retainUntil().After(reqinfo.From(c.r.Context()).Time)) {
		return apierr.InvalidArgument.New("retention needs both x-amz-object-lock-mode and a retain-until date in the future")
	}
	if s.retention == nil && s.legalHold == nil {
		return nil
	}
	bucket := target{scope: OnBucket, bucket: c.bucket}
	_, err := c.Store.Headers(c.r.Context(), bucket.request(http.MethodGet, "object-lock", c.headersIn(commonHeaders)))
	if backend.StatusOf(err) == http.StatusNotFound {
		return answer(apierr.InvalidRequest.New("the bucket does not exist, or has no object lock"))
	}
	return nil
}

// writeAndSettle answers only once the object has its settings. A client that hangs up
// stops neither, since the store would finish the write all the same.
func (c *call) writeAndSettle(r backend.Request, s objectSettings) error {
	ctx := context.WithoutCancel(c.r.Context())
	response, err := c.Store.Do(ctx, r)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	var result *xmltree.Element
	if c.op.Copies() {
		if result, err = c.Store.Document(response); err != nil {
			return err
		}
	}
	if err := c.settle(ctx, response.Header, s); err != nil {
		return err
	}
	if result != nil {
		return c.answerWith(response.Header, result)
	}
	response.Body, response.ContentLength = io.NopCloser(bytes.NewReader(nil)), 0
	response.Header.Del("Content-Length")
	return c.relay(response)
}

// settle gives the version that a write has answered with the settings that it lacks.
func (c *call) settle(ctx context.Context, written http.Header, s objectSettings) error {
	object := c.target
	object.versionID = cmp.Or(written.Get(headerVersionID), c.versionID)
	ensure := func(subresource string, want *xmltree.Element, same func(stored, want *xmltree.Element) bool) error {
		if want == nil {
			return nil
		}
		stored := c.readSetting(ctx, object, subresource)
		if same(stored, want) {
			return nil
		}
		_, err := c.Store.Headers(ctx, withDocument(object.request(http.MethodPut, subresource, c.headersIn(commonHeaders)), want))
		return err
	}
	err := cmp.Or(
		ensure("tagging", s.tags, func(stored, want *xmltree.Element) bool {
			return tagsOf(stored.Child("TagSet")).Encode() == tagsOf(want.Child("TagSet")).Encode()
		}),
		ensure("legal-hold", s.legalHold, func(stored, want *xmltree.Element) bool { return stored.Get("Status") == want.Get("Status") }),
		ensure("retention", s.retention, sameRetention),
	)
	if err == nil && s.retention != nil && c.retainUntil().After(latestRetention) {
		err = ensure("retention", retentionDocument(s.retention.Get("Mode"), latestRetention.Format(time.RFC3339)), sameRetention)
	}
	if err != nil {
		return apierr.InternalError.New("the object was written, but the store did not take its tags, retention or legal hold").Because(err)
	}
	return nil
}

// readSetting returns nil for a setting that cannot be read, which is then set as if it were missing.
func (c *call) readSetting(ctx context.Context, object target, subresource string) *xmltree.Element {
	response, err := c.Store.Do(ctx, object.request(http.MethodGet, subresource, c.headersIn(commonHeaders)))
	if err != nil {
		return nil
	}
	defer response.Body.Close()
	data, _ := io.ReadAll(io.LimitReader(response.Body, xmltree.MaxSize))
	stored, _ := xmltree.ParseResponse(data)
	return stored
}

// sameRetention also takes a longer one, and a date that lost its fraction of a second.
func sameRetention(stored, want *xmltree.Element) bool {
	until, _ := isotime.Parse(stored.Get("RetainUntilDate"))
	wanted, _ := isotime.Parse(want.Get("RetainUntilDate"))
	return stored.Get("Mode") == want.Get("Mode") && until.Unix() >= wanted.Unix()
}
