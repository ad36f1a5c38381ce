package backend

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/lib/reqinfo"
	"github.com/certsts/certsts/internal/s3/sigv4"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

const (
	listingRoot = "ListBucketResult"

	maxBucketPages = 100
	// bucketPageSize is AWS's largest. It refuses a list that is not paged to an account that may have more buckets.
	bucketPageSize = "10000"
)

var (
	noSuchBucket   = apierr.Kind{Status: http.StatusNotFound, Code: "NoSuchBucket"}
	noLifecycle    = apierr.Kind{Status: http.StatusNotFound, Code: "NoSuchLifecycleConfiguration"}
	bucketNotEmpty = apierr.Kind{Status: http.StatusConflict, Code: "BucketNotEmpty"}
	bucketExists   = apierr.Kind{Status: http.StatusConflict, Code: "BucketAlreadyOwnedByYou"}
)

func (s *Store) requireBucket(ctx context.Context, bucket string, header http.Header) error {
	_, err := s.Headers(ctx, Object{Bucket: bucket}.request(http.MethodHead, "", pick(header)))
	if StatusOf(err) == http.StatusNotFound {
		return Reject(noSuchBucket.New("the bucket does not exist"))
	}
	return err
}

// CreateBucket sends a client's CreateBucket. The location may be nil.
func (s *Store) CreateBucket(ctx context.Context, r Request, location *xmltree.Element, tags sigv4.Query) (*http.Response, error) {
	// The ACL grants nothing, and a store that has ACLs turned off refuses even that.
	r.header().Del("X-Amz-Acl")
	configuration := xmltree.Branch("CreateBucketConfiguration")
	if location != nil && location.Text != "" {
		configuration.Children = append(configuration.Children, location)
	}
	separately := len(tags) > 0 && s.has(DropsBucketTags)
	if len(tags) > 0 && !separately {
		configuration.Children = append(configuration.Children, xmltree.Branch("Tags", TagDocument(tags).Child("TagSet").Children...))
	}
	if len(configuration.Children) > 0 {
		r.SetDocument(configuration)
	}
	if !separately {
		return s.Do(ctx, r)
	}
	return &http.Response{StatusCode: http.StatusOK, Header: http.Header{}, Body: http.NoBody}, s.createThenTag(ctx, r, tags)
}

func (s *Store) createThenTag(ctx context.Context, create Request, tags sigv4.Query) error {
	// Some stores let an owner create a bucket again, which must not replace its tags.
	if err := s.requireBucket(ctx, create.Bucket, create.Header); err == nil {
		return Reject(bucketExists.New("the bucket exists already"))
	} else if StatusOf(err) == 0 {
		return err
	}
	ctx, bucket := reqinfo.Detach(ctx), create.object()
	if _, err := s.Headers(ctx, create); err != nil {
		return err
	}
	_, err := s.Headers(ctx, bucket.request(http.MethodPut, "tagging", nil).WithDocument(TagDocument(tags)))
	if err != nil {
		// A policy may have demanded the tags. The bucket stays if it has an object by now.
		_, _ = headersOf(s.DeleteBucket(ctx, bucket.request(http.MethodDelete, "", nil)))
	}
	return err
}

// DeleteBucket sends a client's DeleteBucket, if the bucket is empty.
func (s *Store) DeleteBucket(ctx context.Context, r Request) (*http.Response, error) {
	// A full page is asked for, since empty directories count against SeaweedFS's limit.
	for _, subresource := range []string{"", "versions"} {
		if !s.has(DeletesFullBucket) {
			break
		}
		listing, _, err := s.Fetch(ctx, r.object().request(http.MethodGet, subresource, pick(r.Header)))
		switch status := StatusOf(err); {
		case listing.Child("Contents") != nil || listing.Child("Version") != nil || listing.Child("DeleteMarker") != nil:
			return nil, Reject(bucketNotEmpty.New("the bucket is not empty; delete its objects and their versions first"))
		case status == http.StatusNotImplemented, status == http.StatusForbidden && s.Kind() != KindSeaweedFS:
			// The store has no versions, or it keeps the gateway's key from listing and is trusted to check.
		case err != nil:
			return nil, err
		}
	}
	return s.Do(ctx, r)
}

// PutLifecycle sends a client's PutBucketLifecycleConfiguration.
func (s *Store) PutLifecycle(ctx context.Context, r Request, configuration *xmltree.Element) (*http.Response, error) {
	for rule := range configuration.All("Rule") {
		if filter := rule.Child("Filter"); s.has(DropsLifecycleTags) && (filter.Child("Tag") != nil || filter.Child("And").Child("Tag") != nil) {
			return nil, Reject(apierr.NotImplemented.New("the store behind the gateway ignores the tags in a lifecycle filter, and would apply the rule to untagged objects too"))
		}
	}
	return s.WriteBucketSetting(ctx, r.WithDocument(configuration), "lifecycle")
}

// ErrUnknownSubresource means that the store took a request on a subresource for one on the bucket or the object itself.
var ErrUnknownSubresource = errors.New("the store does not know the subresource")

// WriteBucketSetting sends a PUT or a DELETE of a bucket's setting, such as "encryption", or returns ErrUnknownSubresource.
func (s *Store) WriteBucketSetting(ctx context.Context, r Request, setting string) (*http.Response, error) {
	if _, known := s.knownSettings.Load(setting); !known && s.has(IgnoresUnknownBucketSetting) {
		if err := s.checkKnowsSetting(ctx, r, setting); err != nil {
			return nil, err
		}
	}
	return s.Do(ctx, r)
}

func (s *Store) checkKnowsSetting(ctx context.Context, r Request, setting string) error {
	response, err := s.Do(ctx, r.object().request(http.MethodGet, setting, pick(r.Header)))
	if refusal, ok := errors.AsType[*Refusal](err); ok && refusal.Err.Code != noSuchBucket.Code && refusal.Err.Status < 500 {
		// The bucket has no such setting yet, or the gateway's key may not read it.
		return nil
	} else if err != nil {
		return err
	}
	defer response.Body.Close()
	start, err := io.ReadAll(io.LimitReader(response.Body, 1024))
	if err != nil {
		return err
	}
	if strings.Contains(string(start), "<"+listingRoot) {
		return ErrUnknownSubresource
	}
	s.knownSettings.Store(setting, true)
	return nil
}

// A SubresourceRead is a GET of a subresource, such as ?attributes or ?lifecycle.
type SubresourceRead struct {
	Name     string
	OnObject bool
}

// nameInRoot spells a subresource as it appears in the name of its document's root. Stores differ in the rest of that name.
var nameInRoot = strings.NewReplacer("-", "", "uploadId", "parts")

// CheckSubresource returns ErrUnknownSubresource if the response to a read is the object or the bucket's listing
// instead, to which the caller may have no permission. root is the name of the response's first element, or "".
func (s *Store) CheckSubresource(read SubresourceRead, header http.Header, root string) error {
	name := nameInRoot.Replace(read.Name)
	isObject := read.OnObject && header["Etag"] != nil && !strings.Contains(strings.ToLower(root), name)
	if s.has(IgnoresUnknownSubresource) && (isObject || root == listingRoot) {
		return ErrUnknownSubresource
	}
	return nil
}

// ListBuckets returns the <Bucket> elements of every page. Not every store applies the filters.
func (s *Store) ListBuckets(ctx context.Context, filters sigv4.Query) (buckets []*xmltree.Element, err error) {
	filters = append(slices.Clip(filters), sigv4.Param{Name: "max-buckets", Value: bucketPageSize})
	query := filters
	for range maxBucketPages {
		page, _, err := s.Fetch(ctx, Request{Method: http.MethodGet, Query: query})
		if err != nil {
			return nil, err
		}
		if page.Name != "ListAllMyBucketsResult" {
			return nil, s.BadResponse(fmt.Errorf("it responded to a list of buckets with <%s>", page.Name))
		}
		buckets = slices.AppendSeq(buckets, page.Child("Buckets").All("Bucket"))
		token := page.Get("ContinuationToken")
		if token == "" {
			return buckets, nil
		}
		query = append(slices.Clip(filters), sigv4.Param{Name: "continuation-token", Value: token})
	}
	return nil, s.BadResponse(errors.New("its list of buckets does not end"))
}
