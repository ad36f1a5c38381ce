package gateway

import (
	"slices"
	"strconv"
	"strings"

	"github.com/certsts/certsts/internal/auth/policy"
	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/sigv4"
	"github.com/certsts/certsts/internal/s3/xmltree"
	"github.com/certsts/certsts/internal/telemetry/audit"
)

// seeingActions make a bucket visible to a caller that may not list them all.
var seeingActions = s3Actions("ListBucket", "GetBucketLocation")

// authorizeListBuckets allows a caller that is not denied explicitly, and limits it to the buckets that it may see.
func authorizeListBuckets(z *authorizer) error {
	action := z.op.Actions[0]
	if z.caller.Decide(z.policyRequest(action, z.target, backend.Precondition{})).Effect != policy.ImplicitDeny {
		return z.authorizeAsParsed()
	}
	z.onlyVisibleBuckets = true
	z.event.Action, z.event.Resource, z.event.Result = action.String(), "*", audit.Allowed
	z.event.Reason = "limited to the buckets that the caller may see"
	z.event.Authorized()
	return nil
}

// listBuckets makes pages of its own, since the store's tokens can name hidden buckets, and not every store has pages.
func listBuckets(a *authorized) error {
	filters := slices.DeleteFunc(slices.Clone(a.query), func(p sigv4.Param) bool { return p.Name == "continuation-token" || p.Name == "max-buckets" })
	buckets, err := a.store.ListBuckets(a.ctx, filters)
	if err != nil {
		return err
	}
	prefix, after := a.query.Get("prefix"), a.query.Get("continuation-token")
	buckets = slices.DeleteFunc(buckets, func(b *xmltree.Element) bool {
		name := b.Get("Name")
		return name <= after || !strings.HasPrefix(name, prefix) || !a.authz.maySee(name)
	})
	slices.SortFunc(buckets, func(a, b *xmltree.Element) int { return strings.Compare(a.Get("Name"), b.Get("Name")) })
	page := xmltree.Branch("Buckets", buckets...)
	result := xmltree.Branch("ListAllMyBucketsResult",
		xmltree.Branch("Owner", xmltree.Leaf("ID", ownerName), xmltree.Leaf("DisplayName", ownerName)), page)
	if limit, _ := strconv.Atoi(a.query.Get("max-buckets")); limit > 0 && limit < len(buckets) {
		page.Children = buckets[:limit]
		result.Children = append(result.Children, xmltree.Leaf("ContinuationToken", buckets[limit-1].Get("Name")))
	}
	if prefix != "" {
		result.Children = append(result.Children, xmltree.Leaf("Prefix", prefix))
	}
	return a.response.send(result)
}

func (z *authorizer) maySee(bucket string) bool {
	return !z.onlyVisibleBuckets || slices.ContainsFunc(seeingActions, func(a policy.Action) bool { return z.allows(a, target{scope: OnBucket, bucket: bucket}) })
}
