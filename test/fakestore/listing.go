package fakestore

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/certsts/certsts/internal/s3/xmltree"
)

// list serves both versions of ListObjects. A continuation token is the last key of its page.
func (s *Store) list(r request) {
	asked, delimiter := r.query.Get("prefix"), r.query.Get("delimiter")
	prefix, after := asked, cmp.Or(r.query.Get("continuation-token"), r.query.Get("start-after"), r.query.Get("marker"))
	switch {
	case s.has("lists-outside-prefix"):
		prefix = ""
	case s.has("reads-listing-as-path"):
		prefix = strings.TrimLeft(prefix, "/")
	}
	limit, _ := strconv.Atoi(cmp.Or(r.query.Get("max-keys"), "1000"))
	var entries []*xmltree.Element
	last, truncated := "", false
	for _, key := range slices.Sorted(maps.Keys(s.Objects)) {
		rest, isUnder := strings.CutPrefix(key, prefix)
		if key <= after || !isUnder || after != "" && after < prefix && s.has("misreads-marker") {
			continue
		}
		if truncated = len(entries) == limit; truncated {
			break
		}
		entry := xmltree.Branch("Contents", xmltree.Leaf("Key", key))
		if start, _, found := strings.Cut(rest, delimiter); found && delimiter != "" {
			entry = xmltree.Branch("CommonPrefixes", xmltree.Leaf("Prefix", asked+start+delimiter))
		}
		entries, last = append(entries, entry), key
	}
	result := xmltree.Branch("ListBucketResult", xmltree.Leaf("Prefix", asked), xmltree.Leaf("KeyCount", strconv.Itoa(len(entries))),
		xmltree.Leaf("IsTruncated", strconv.FormatBool(truncated)))
	if truncated {
		result.Children = append(result.Children, xmltree.Leaf("NextMarker", last), xmltree.Leaf("NextContinuationToken", last))
	}
	result.Children = append(result.Children, entries...)
	r.send(result)
}
