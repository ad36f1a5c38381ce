package backend

import (
	"context"
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/certsts/certsts/internal/s3/sigv4"
)

const paramToken = "continuation-token"

// echoes names the element in which a listing repeats each parameter that the gateway may change.
var echoes = map[string]string{
	"prefix": "Prefix", "marker": "Marker", "start-after": "StartAfter", "key-marker": "KeyMarker",
	"version-id-marker": "VersionIdMarker", "upload-id-marker": "UploadIdMarker", paramToken: "ContinuationToken",
}

// List sends a client's listing of objects, versions or uploads. The response has only keys under the request's prefix.
func (s *Store) List(ctx context.Context, r Request) (*http.Response, error) {
	asked := r.Query
	r.Query = s.planListing(r.Query)
	header := r.Header.Clone()
	response, err := s.Do(ctx, r)
	if err != nil || response.ContentLength == 0 {
		return response, err
	}
	filter := &listingFilter{}
	if s.has(ListsOutsidePrefix) {
		filter.prefix = r.Query.Get("prefix")
	}
	for _, p := range asked {
		if sent, kept := r.Query.Lookup(p.Name); echoes[p.Name] != "" && (!kept || sent != p.Value) {
			filter.changed = append(filter.changed, p)
		}
	}
	if filter.prefix == "" && filter.changed == nil {
		return response, nil
	}
	filter.query, filter.fetch = r.Query, func(query sigv4.Query) (io.ReadCloser, error) {
		r.Query, r.Header = query, header.Clone()
		page, err := s.Do(ctx, r)
		if err != nil {
			return nil, err
		}
		return page.Body, nil
	}
	filter.start(response.Body)
	response.Body, response.ContentLength = filter, -1
	return response, nil
}

// planListing returns a query that means the same in S3, and that the store cannot misread.
func (s *Store) planListing(query sigv4.Query) sigv4.Query {
	prefix, asPath := query.Get("prefix"), s.has(ReadsListingAsPath)
	// No key of such a store has an empty or an internal segment, but it would list another prefix, or its own files.
	// The prefix's last segment is only the start of a name.
	segments := strings.Split(prefix, "/")
	if asPath && slices.ContainsFunc(segments[:len(segments)-1], func(segment string) bool { return segment == "" || isInternalSegment(segment) }) {
		return emptyListing(query)
	}
	for _, name := range []string{"marker", "start-after", "key-marker", paramToken} {
		marker := query.Get(name)
		switch isKey := name != paramToken || asPath; {
		case marker == "" || !isKey || !s.has(MisreadsMarker):
		case name == "start-after" && query.Get(paramToken) != "":
			query = without(query, name)
		case marker < prefix:
			query = without(query, name, "version-id-marker", "upload-id-marker")
		case !strings.HasPrefix(marker, prefix):
			return emptyListing(query)
		case asPath && slices.Contains(strings.Split(marker, "/"), ".."):
			return emptyListing(query)
		case asPath && name != "key-marker":
			query = with(query, name, markerWithinPrefix(marker, prefix, query.Get("delimiter")))
		}
	}
	return query
}

// emptyListing returns a query that matches no key. The store still says whether the bucket exists.
func emptyListing(query sigv4.Query) sigv4.Query {
	query = without(query, "marker", "start-after", "key-marker", "version-id-marker", "upload-id-marker", paramToken)
	return with(query, "prefix", query.Get("prefix")+probeKey())
}

// markerWithinPrefix is for a store that follows a marker as a path, after it has cut the delimiter off its end.
func markerWithinPrefix(marker, prefix, delimiter string) string {
	for at := 0; strings.Contains(marker[at:], "/"); {
		segment, _, _ := strings.Cut(marker[at:], "/")
		if at += len(segment); isInternalSegment(segment) {
			marker = marker[:at]
			break
		}
		at++
	}
	if cut, found := strings.CutSuffix(marker, delimiter); delimiter != "" && found && !strings.HasPrefix(cut, prefix) {
		// Only a key that goes on with a control character lies between the two.
		if strings.HasSuffix(delimiter, "\x01") {
			return marker + "\x02"
		}
		return marker + "\x01"
	}
	return marker
}

func without(query sigv4.Query, names ...string) sigv4.Query {
	return slices.DeleteFunc(slices.Clone(query), func(p sigv4.Param) bool { return slices.Contains(names, p.Name) })
}

func with(query sigv4.Query, name, value string) sigv4.Query {
	return append(without(query, name), sigv4.Param{Name: name, Value: value})
}
