package backend

import (
	"cmp"
	"context"
	"net/http"
	"time"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/lib/isotime"
	"github.com/certsts/certsts/internal/lib/reqinfo"
	"github.com/certsts/certsts/internal/s3/sigv4"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

// latestRetention is the last second that a store with OverflowsRetention can keep.
var latestRetention = time.Unix(1<<32-1, 0).UTC()

// objectSettings are what a write asks for besides the content, each as the document that sets it, or nil.
// A policy may have demanded them, so where a store may drop them the gateway reads them back and sets what is missing.
type objectSettings struct{ tags, retention, legalHold *xmltree.Element }

// settingsOf takes headers that the gateway has validated.
func settingsOf(header http.Header) (s objectSettings) {
	if header[headerTagging] != nil || header.Get(headerTaggingDirective) == "REPLACE" {
		tags, _ := sigv4.ParseQuery(header.Get(headerTagging))
		s.tags = TagDocument(tags)
	}
	if mode, until := header.Get(headerLockMode), header.Get(headerRetainUntil); mode+until != "" {
		s.retention = retentionDocument(mode, until)
	}
	if status := header.Get(headerLegalHold); status == "ON" {
		s.legalHold = xmltree.Branch("LegalHold", xmltree.Leaf("Status", status))
	}
	return s
}

// TagsOf reads the <Tag> children of an element, which may be nil.
func TagsOf(set *xmltree.Element) (tags sigv4.Query) {
	for tag := range set.All("Tag") {
		tags = append(tags, sigv4.Param{Name: tag.Get("Key"), Value: tag.Get("Value")})
	}
	return tags
}

// TagDocument returns a <Tagging> document.
func TagDocument(tags sigv4.Query) *xmltree.Element {
	set := xmltree.Branch("TagSet")
	for _, tag := range tags {
		set.Children = append(set.Children, xmltree.Branch("Tag", xmltree.Leaf("Key", tag.Name), xmltree.Leaf("Value", tag.Value)))
	}
	return xmltree.Branch("Tagging", set)
}

func retentionDocument(mode, until string) *xmltree.Element {
	return xmltree.Branch("Retention", xmltree.Leaf("Mode", mode), xmltree.Leaf("RetainUntilDate", until))
}

// retainUntil returns the zero time for a document that is nil, or has no date.
func retainUntil(retention *xmltree.Element) time.Time {
	until, _ := isotime.Parse(retention.Get("RetainUntilDate"))
	return until
}

func (s *Store) mayOverflow(retention *xmltree.Element) bool {
	return s.has(OverflowsRetention) && retainUntil(retention).After(latestRetention)
}

// checkSettings refuses beforehand what could not be set afterwards. Otherwise a client could leave an object without its settings at will.
func (s *Store) checkSettings(ctx context.Context, r Request, want objectSettings) error {
	if want.retention != nil && (want.retention.Get("Mode") == "" || !retainUntil(want.retention).After(reqinfo.From(ctx).Time)) {
		return apierr.InvalidArgument.New("retention needs both x-amz-object-lock-mode and a retain-until date in the future")
	}
	if len(TagsOf(want.tags.Child("TagSet"))) > 0 {
		if ignored, err := s.Ignores(ctx, r, Tags); ignored {
			return Reject(errNoTags)
		} else if err != nil {
			return err
		}
	}
	if want.retention == nil && want.legalHold == nil {
		return nil
	}
	_, err := s.Headers(ctx, Object{Bucket: r.Bucket}.request(http.MethodGet, "object-lock", pick(r.Header)))
	if StatusOf(err) == http.StatusNotFound {
		return Reject(apierr.InvalidRequest.New("the bucket does not exist, or has no object lock"))
	}
	return nil
}

// UploadInParts runs an upload that the gateway splits into parts itself, and then makes sure that the object has the
// tags and the lock that put asks for. upload gets the headers that each part needs, and returns those of the completion.
func (s *Store) UploadInParts(ctx context.Context, put Request, upload func(ctx context.Context, shared http.Header) (http.Header, error)) (http.Header, error) {
	want := settingsOf(put.Header)
	if err := s.checkSettings(ctx, put, want); err != nil {
		return nil, err
	}
	if err := s.checkUploadDestination(ctx, put); err != nil {
		return nil, err
	}
	ctx = reqinfo.Detach(ctx)
	stored, err := upload(ctx, pick(put.Header, customerKeyHeaders...))
	if err != nil {
		return nil, err
	}
	return stored, s.ensureTagsAndLock(ctx, put, stored, want)
}

// writeAndEnsure returns only once the object has its settings. A client that disconnects
// stops neither step, since the store would finish the write all the same.
func (s *Store) writeAndEnsure(ctx context.Context, r Request, want objectSettings, write func(context.Context) (*http.Response, error)) (*http.Response, error) {
	ctx = reqinfo.Detach(ctx)
	written, err := write(ctx)
	if err != nil {
		return nil, err
	}
	defer written.Body.Close()
	written.Header.Del("Content-Length")
	response := &http.Response{StatusCode: written.StatusCode, Header: written.Header, Body: http.NoBody}
	if r.Header[headerCopySource] != nil {
		result, err := s.Document(written)
		if err != nil {
			return nil, err
		}
		response = documentResponse(written.Header, result)
	}
	return response, s.ensureTagsAndLock(ctx, r, written.Header, want)
}

// ensureTagsAndLock gives the version that a write created the settings that it lacks.
func (s *Store) ensureTagsAndLock(ctx context.Context, r Request, written http.Header, want objectSettings) error {
	o := r.object()
	o.VersionID = cmp.Or(written.Get(headerVersionID), o.VersionID)
	ensure := func(subresource string, want *xmltree.Element, same func(stored, want *xmltree.Element) bool) error {
		if want == nil || same(s.readSetting(ctx, o.request(http.MethodGet, subresource, pick(r.Header))), want) {
			return nil
		}
		_, err := s.Headers(ctx, o.request(http.MethodPut, subresource, pick(r.Header)).WithDocument(want))
		return err
	}
	err := cmp.Or(ensure("tagging", want.tags, sameTags), ensure("legal-hold", want.legalHold, sameHold), ensure("retention", want.retention, sameRetention))
	if err == nil && s.mayOverflow(want.retention) {
		err = ensure("retention", retentionDocument(want.retention.Get("Mode"), latestRetention.Format(time.RFC3339)), sameRetention)
	}
	if err != nil {
		return apierr.InternalError.New("the object was written, but the store did not take its tags, retention or legal hold").Because(err)
	}
	return nil
}

// readSetting returns nil for a setting that cannot be read, which is then set as if it were missing.
func (s *Store) readSetting(ctx context.Context, r Request) *xmltree.Element {
	response, err := s.Do(ctx, r)
	if err != nil {
		return nil
	}
	defer response.Body.Close()
	stored, _ := readDocument(response)
	return stored
}

func sameTags(stored, want *xmltree.Element) bool {
	return TagsOf(stored.Child("TagSet")).Encode() == TagsOf(want.Child("TagSet")).Encode()
}

func sameHold(stored, want *xmltree.Element) bool { return stored.Get("Status") == want.Get("Status") }

// sameRetention also accepts a longer one, and a date that lost its fraction of a second.
func sameRetention(stored, want *xmltree.Element) bool {
	return stored.Get("Mode") == want.Get("Mode") && retainUntil(stored).Unix() >= retainUntil(want).Unix()
}
