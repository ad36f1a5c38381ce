package gateway

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/certsts/certsts/internal/audit"
	"github.com/certsts/certsts/internal/policy"
	"github.com/certsts/certsts/internal/sigv4"
	"github.com/certsts/certsts/internal/upstream"
	"github.com/certsts/certsts/internal/xmltree"
)

const maxBucketPages = 100

// seeingActions make a bucket visible to a caller that may not list them all.
var seeingActions = s3Actions("ListBucket GetBucketLocation")

func listBuckets(c *call) error {
	action := c.op.Actions[0]
	if c.caller.Decide(c.question(action, c.target)).Effect != policy.ImplicitDeny {
		return plain(c)
	}
	c.event.Action, c.event.Resource, c.event.Result = action.String(), "*", audit.Allowed
	c.event.Reason = "limited to the buckets that the caller may see"
	buckets, err := c.visibleBuckets()
	if err != nil {
		return err
	}
	// The pages are the gateway's own, since the store's tokens can name hidden buckets.
	after := c.query.Get("continuation-token")
	buckets = slices.DeleteFunc(buckets, func(b *xmltree.Element) bool { return b.Get("Name") <= after })
	slices.SortFunc(buckets, func(a, b *xmltree.Element) int { return strings.Compare(a.Get("Name"), b.Get("Name")) })
	list := xmltree.Branch("Buckets", buckets...)
	result := xmltree.Branch("ListAllMyBucketsResult",
		xmltree.Branch("Owner", xmltree.Leaf("ID", ownerName), xmltree.Leaf("DisplayName", ownerName)), list)
	if limit, _ := strconv.Atoi(c.query.Get("max-buckets")); limit > 0 && limit < len(buckets) {
		list.Children = buckets[:limit]
		result.Children = append(result.Children, xmltree.Leaf("ContinuationToken", buckets[limit-1].Get("Name")))
	}
	return writeDocument(c.w, http.StatusOK, result)
}

func (c *call) visibleBuckets() (visible []*xmltree.Element, err error) {
	filters := slices.DeleteFunc(slices.Clone(c.query), func(p sigv4.Param) bool { return p.Name == "continuation-token" || p.Name == "max-buckets" })
	query := filters
	// This call's prefix is of bucket names, and must not pass for one of keys.
	c.stated = policy.Values{policy.KeyPrefix: nil}
	for range maxBucketPages {
		page, _, err := c.fetch(upstream.Request{Method: http.MethodGet, Query: query, Header: http.Header{}})
		if err != nil {
			return nil, err
		}
		if page.Name != "ListAllMyBucketsResult" {
			return nil, c.Store.BadAnswer(fmt.Errorf("it answered a list of buckets with <%s>", page.Name))
		}
		for bucket := range page.Child("Buckets").All("Bucket") {
			t := target{scope: OnBucket, bucket: bucket.Get("Name")}
			if slices.ContainsFunc(seeingActions, func(a policy.Action) bool { return c.caller.Decide(c.question(a, t)).Effect == policy.Allow }) {
				visible = append(visible, bucket)
			}
		}
		token := page.Get("ContinuationToken")
		if token == "" {
			return visible, nil
		}
		query = append(slices.Clip(filters), sigv4.Param{Name: "continuation-token", Value: token})
	}
	return nil, c.Store.BadAnswer(errors.New("its list of buckets does not end"))
}
