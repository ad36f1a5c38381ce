package gateway

import (
	"net/http"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

// A stubBucketConfig is a bucket setting that the gateway lets nobody set. Tools read them all, and get
// what S3 says of a bucket that has none: an error with a code, or else an empty document.
// That describes access through the gateway; the store is asked only whether the bucket exists.
type stubBucketConfig struct {
	operation, selector, action string

	code  string
	empty *xmltree.Element
	// list and listRoot are set for a setting that a bucket has many of, each under an id.
	list, listRoot string
}

var stubBucketConfigs = []stubBucketConfig{
	{operation: "GetBucketPolicy", selector: "policy", action: "GetBucketPolicy", code: "NoSuchBucketPolicy"},
	{operation: "GetBucketPolicyStatus", selector: "policyStatus", action: "GetBucketPolicyStatus", code: "NoSuchBucketPolicy"},
	{operation: "GetBucketCors", selector: "cors", action: "GetBucketCORS", code: "NoSuchCORSConfiguration"},
	{operation: "GetBucketWebsite", selector: "website", action: "GetBucketWebsite", code: "NoSuchWebsiteConfiguration"},
	{
		operation: "GetBucketReplication", selector: "replication", action: "GetReplicationConfiguration",
		code: "ReplicationConfigurationNotFoundError",
	},
	{
		operation: "GetBucketOwnershipControls", selector: "ownershipControls", action: "GetBucketOwnershipControls",
		code: "OwnershipControlsNotFoundError",
	},
	{
		operation: "GetPublicAccessBlock", selector: "publicAccessBlock", action: "GetBucketPublicAccessBlock",
		code: "NoSuchPublicAccessBlockConfiguration",
	},
	{
		operation: "GetBucketMetadataConfiguration", selector: "metadataConfiguration", action: "GetBucketMetadataTableConfiguration",
		code: "MetadataConfigurationNotFound",
	},
	{
		operation: "GetBucketMetadataTableConfiguration", selector: "metadataTable", action: "GetBucketMetadataTableConfiguration",
		code: "MetadataTableConfigurationNotFound",
	},
	{
		operation: "GetBucketNotificationConfiguration", selector: "notification", action: "GetBucketNotification",
		empty: xmltree.Branch("NotificationConfiguration"),
	},
	{operation: "GetBucketLogging", selector: "logging", action: "GetBucketLogging", empty: xmltree.Branch("BucketLoggingStatus")},
	{
		operation: "GetBucketAccelerateConfiguration", selector: "accelerate", action: "GetAccelerateConfiguration",
		empty: xmltree.Branch("AccelerateConfiguration"),
	},
	{
		operation: "GetBucketRequestPayment", selector: "requestPayment", action: "GetBucketRequestPayment",
		empty: xmltree.Branch("RequestPaymentConfiguration", xmltree.Leaf("Payer", "BucketOwner")),
	},
	{
		operation: "GetBucketAbac", selector: "abac", action: "GetBucketAbac",
		empty: xmltree.Branch("AbacStatus", xmltree.Leaf("Status", "Disabled")),
	},
	{
		operation: "GetBucketAnalyticsConfiguration", selector: "analytics", action: "GetAnalyticsConfiguration",
		code: "NoSuchConfiguration", list: "ListBucketAnalyticsConfigurations", listRoot: "ListBucketAnalyticsConfigurationResult",
	},
	{
		operation: "GetBucketIntelligentTieringConfiguration", selector: "intelligent-tiering", action: "GetIntelligentTieringConfiguration",
		code: "NoSuchConfiguration", list: "ListBucketIntelligentTieringConfigurations", listRoot: "ListIntelligentTieringConfigurationsResult",
	},
	{
		operation: "GetBucketInventoryConfiguration", selector: "inventory", action: "GetInventoryConfiguration",
		code: "NoSuchConfiguration", list: "ListBucketInventoryConfigurations", listRoot: "ListInventoryConfigurationsResult",
	},
	{
		operation: "GetBucketMetricsConfiguration", selector: "metrics", action: "GetMetricsConfiguration",
		code: "NoSuchConfiguration", list: "ListBucketMetricsConfigurations", listRoot: "ListMetricsConfigurationsResult",
	},
}

func stubConfigOperations() (rows []*Operation) {
	for _, s := range stubBucketConfigs {
		row := &Operation{Name: s.operation, Route: get(OnBucket, s.selector), Permissions: needs(s.action), serve: s.serve}
		rows = append(rows, row)
		if s.list == "" {
			continue
		}
		row.Route = get(OnBucket, s.selector, "id")
		empty := stubBucketConfig{empty: xmltree.Branch(s.listRoot, xmltree.Leaf("IsTruncated", "false"))}
		rows = append(rows, &Operation{
			Name: s.list, Route: get(OnBucket, s.selector), Permissions: row.Permissions, Params: []string{"continuation-token"}, serve: empty.serve,
		})
	}
	return rows
}

func (s stubBucketConfig) serve(a *authorized) error {
	if err := a.store.RequireTarget(a.ctx, a.upstream()); err != nil {
		return err
	}
	if s.empty != nil {
		return a.response.send(s.empty)
	}
	return backend.Reject(apierr.Kind{Status: http.StatusNotFound, Code: s.code}.Newf("through the gateway a bucket has no ?%s setting", s.selector))
}
