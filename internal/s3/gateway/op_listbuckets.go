package gateway

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/certsts/certsts/internal/auth/policy"
	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/sigv4"
	"github.com/certsts/certsts/internal/s3/xmltree"
	"github.com/certsts/certsts/internal/telemetry/audit"
)

const (
	maxBucketPages = 100
	// bucketPageSize is AWS's largest. It refuses a list that is not paged to an account that may have more buckets.
	bucketPageSize = "10000"
)

// seeingActions make a bucket visible to a caller that may not list them all.
var seeingActions = s3Actions("ListBucket", "GetBucketLocation")

// listBuckets makes pages of its own, since the store's tokens can name hidden buckets, and not every store has pages.
func listBuckets(c *call) error {
	action := c.op.Actions[0]
	limited := c.caller.Decide(c.question(action, c.target, precondition{})).Effect == policy.ImplicitDeny
	if limited {
		c.event.Action, c.event.Resource, c.event.Result = action.String(), "*", audit.Allowed
		c.event.Reason = "limited to the buckets that the caller may see"
	} else if err := c.admitWithoutBody(); err != nil {
		return err
	}
	buckets, err := c.allBuckets()
	if err != nil {
		return err
	}
	prefix, after := c.query.Get("prefix"), c.query.Get("continuation-token")
	buckets = slices.DeleteFunc(buckets, func(b *xmltree.Element) bool {
		name := b.Get("Name")
		return name <= after || !strings.HasPrefix(name, prefix) || limited && !c.maySee(name)
	})
	slices.SortFunc(buckets, func(a, b *xmltree.Element) int { return strings.Compare(a.Get("Name"), b.Get("Name")) })
	list := xmltree.Branch("Buckets", buckets...)
	result := xmltree.Branch("ListAllMyBucketsResult",
		xmltree.Branch("Owner", xmltree.Leaf("ID", ownerName), xmltree.Leaf("DisplayName", ownerName)), list)
	if limit, _ := strconv.Atoi(c.query.Get("max-buckets")); limit > 0 && limit < len(buckets) {
		list.Children = buckets[:limit]
		result.Children = append(result.Children, xmltree.Leaf("ContinuationToken", buckets[limit-1].Get("Name")))
	}
	if prefix != "" {
		result.Children = append(result.Children, xmltree.Leaf("Prefix", prefix))
	}
	return writeDocument(c.w, http.StatusOK, result)
}

func (c *call) maySee(bucket string) bool {
	return slices.ContainsFunc(seeingActions, func(a policy.Action) bool { return c.may(a, target{scope: OnBucket, bucket: bucket}) })
}

func (c *call) allBuckets() (buckets []*xmltree.Element, err error) {
	filters := slices.DeleteFunc(slices.Clone(c.query), func(p sigv4.Param) bool { return p.Name == "continuation-token" || p.Name == "max-buckets" })
	filters = append(filters, sigv4.Param{Name: "max-buckets", Value: bucketPageSize})
	query := filters
	for range maxBucketPages {
		page, _, err := c.Store.Fetch(c.r.Context(), backend.Request{Method: http.MethodGet, Query: query})
		if err != nil {
			return nil, err
		}
		if page.Name != "ListAllMyBucketsResult" {
			return nil, c.Store.BadAnswer(fmt.Errorf("it answered a list of buckets with <%s>", page.Name))
		}
		buckets = slices.AppendSeq(buckets, page.Child("Buckets").All("Bucket"))
		token := page.Get("ContinuationToken")
		if token == "" {
			return buckets, nil
		}
		query = append(slices.Clip(filters), sigv4.Param{Name: "continuation-token", Value: token})
	}
	return nil, c.Store.BadAnswer(errors.New("its list of buckets does not end"))
}
